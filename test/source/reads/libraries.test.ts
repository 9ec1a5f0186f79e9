// One suite through each library that queries with pg.
import { fileURLToPath } from 'node:url'
import { afterAll, beforeAll, beforeEach, describe, expect, it } from 'vitest'
import { usePrisma } from '../../postgres/support/prisma.js'
import {
  BLOG_ROWS,
  BLOG_TABLES,
  editComment,
  newComment,
  newPost,
  newUser,
  rename,
  rescore,
  retitle,
} from './support/blog.js'
import { noPostgres, useFollowedDatabase } from './support/followed.js'
import { LIBRARIES } from './support/libraries.js'
import { randomFrom } from './support/random.js'

const IDS = [1, 2, 3, 4, 5]
const WRITES = Number(process.env.RUNS ?? 1000) / 50
const UNREAD = ['update posts set views = views + 1', 'update users set visits = visits + 1']

function randomWrite({ upTo, oneOf }, step) {
  const [post, user, comment] = [upTo(6), upTo(5), upTo(6)]
  const unlessThere = (insert) => `${insert} on conflict do nothing`
  return oneOf(
    () => [retitle(post), rename(user), editComment(comment)][upTo(2, 0)],
    () => rescore(post, upTo(50) * 10_000 + step),
    () =>
      unlessThere([newPost(post, user, -step), newUser(user), newComment(comment, post, user)][upTo(2, 0)]),
    () =>
      `delete from ${[`posts where id = ${post}`, `users where id = ${user}`, `comments where id = ${comment}`][upTo(2, 0)]}`,
    () => `update posts set author_id = nullif(${user}, 5) where id = ${post}`,
    () => `update comments set post_id = ${post}, author_id = ${user} where id = ${comment}`,
  )
}

describe.skipIf(noPostgres)('a cached function', () => {
  const db = useFollowedDatabase()
  usePrisma(fileURLToPath(new URL('support/blog.prisma', import.meta.url)))
  beforeAll(() => db.create(BLOG_TABLES))
  beforeEach(() => db.write(BLOG_ROWS).then(db.settle))

  describe.each(Object.keys(LIBRARIES))('through %s', (name) => {
    let blog
    beforeAll(async () => {
      blog = await LIBRARIES[name](db.url)
    })
    afterAll(() => blog.close())
    // MikroORM selects `*`.
    const unread = name === 'MikroORM' ? [] : UNREAD

    it('depends on the rows of a relation', () =>
      db.expectFollowed(() => blog.relation(2), {
        keeps: [
          ...unread,
          retitle(1),
          rename(3),
          editComment(1),
          newComment(5, 1),
          newPost(6, 2),
          newUser(8),
        ],
        changes: [retitle(2), rename(2), rename(1), editComment(3), newComment(6, 2, 4), rename(4)],
      }))

    it('depends on the rows of a page, and on what decides it', () =>
      db.expectFollowed(blog.page, {
        keeps: [...unread, retitle(3), rename(3), editComment(4), newComment(5, 3)],
        changes: [retitle(2), rename(2), newComment(6, 2), rescore(4, 99), newPost(6, 1, 100)],
      }))

    it('depends on the rows that it counts', () =>
      db.expectFollowed(() => blog.count(1), {
        keeps: [...unread, retitle(1), newPost(6, 2)],
        changes: [newPost(7, 1), 'update posts set author_id = 2 where id = 1'],
      }))

    it('gives each of many concurrent loads its own reads', async () => {
      const load = async (id) => [await blog.count(9), await blog.title(id)]
      const cached = db.cached(load)
      const all = () => Promise.all(IDS.map((id) => cached(id)))
      await Promise.all([blog.title(1), all()])
      for (const id of IDS) {
        await db.write(retitle(id))
        expect(await all()).toEqual(await Promise.all(IDS.map(load)))
        expect(cached.loads).toBe(IDS.length + id)
      }
      expect(db.warnings).toEqual([])
    })

    it('keeps nothing of a transaction that is rolled back, and sees one that commits', async () => {
      for (const [form, transaction] of Object.entries(blog.transactions)) {
        await db.write(BLOG_ROWS).then(db.settle)
        let via
        const title = db.cached(() => blog.title(1, via))
        const rolledBack = transaction(async (tx) => {
          await blog.retitle(1, tx)
          via = tx
          throw new Error(`saw ${await title()}`)
        })
        await expect(rolledBack, form).rejects.toThrow('saw changed')
        via = undefined
        expect(await title(), form).toBe('one')
        await transaction(async (tx) => {
          await blog.retitle(1, tx)
          expect(await title(), form).toBe('one')
        })
        expect(await title(), form).toBe('changed')
      }
    })

    it('is stored if it reads in a transaction of its own', async () => {
      for (const transaction of Object.values(blog.transactions)) {
        const load = () => transaction((tx) => blog.title(1, tx))
        await db.expectFollowed(load, { keeps: [retitle(2)], changes: [retitle(1)] })
      }
    })

    it('gives the uncached answer under random writes', { timeout: 30_000 + WRITES * 500 }, async () => {
      const random = randomFrom(Number(process.env.SEED ?? 1))
      const loaders = [() => blog.relation(1), () => blog.relation(2), blog.page, () => blog.count(1)]
      const cached = loaders.map((loader) => db.cached(loader))
      const answersOf = (functions) => Promise.all(functions.map((each) => each()))
      for (let step = 1; step <= WRITES; step++) {
        const write = randomWrite(random, step)
        await db.write(write)
        expect(await answersOf(cached), write).toEqual(await answersOf(loaders))
      }
      expect(db.warnings).toEqual([])
    })

    if (name === 'Prisma') {
      it('is followed through a batch transaction and an extended client', () => {
        const { posts } = blog.db.$extends({})
        const load = () => blog.db.$transaction([1, 2].map((id) => posts.findUnique({ where: { id } })))
        return db.expectFollowed(load, { keeps: [retitle(3)], changes: [retitle(1), retitle(2)] })
      })
    }
  })
})
