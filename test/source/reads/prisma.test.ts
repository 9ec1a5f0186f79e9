// A Prisma client that the source cannot find by itself, as one that is bundled or generated as ES modules.
import { fileURLToPath } from 'node:url'
import { afterAll, beforeAll, describe, expect, it } from 'vitest'
import { followPrisma } from '../../../src/postgres/index.js'
import { loadPrisma, usePrisma } from '../../postgres/support/prisma.js'
import { BLOG_ROWS, BLOG_TABLES, retitle } from './support/blog.js'
import { noPostgres, useFollowedDatabase } from './support/followed.js'
import { LIBRARIES } from './support/libraries.js'

describe.skipIf(noPostgres)('a Prisma client that the source cannot find', () => {
  usePrisma(fileURLToPath(new URL('support/blog.prisma', import.meta.url)))
  // Before the source is attached, the export becomes a getter, which the source does not call.
  beforeAll(() => {
    const { PrismaClient } = loadPrisma()
    Object.defineProperty(loadPrisma(), 'PrismaClient', { get: () => PrismaClient })
  })
  const db = useFollowedDatabase()
  let blog
  beforeAll(async () => {
    await db.create(`${BLOG_TABLES}; ${BLOG_ROWS}`)
    blog = LIBRARIES.Prisma(db.url)
  })
  afterAll(() => blog.close())

  it('gets one warning, with the line that it needs', async () => {
    const title = db.cached((id) => blog.title(id))
    for (const id of [1, 2]) await title(id)
    expect(db.warnings).toEqual([expect.stringContaining('followPrisma(prisma)')])
  })

  it('is followed with that line', async () => {
    expect(followPrisma(blog.db)).toBe(blog.db)
    const titles = db.cached((ids) => Promise.all(ids.map((id) => blog.title(id))))
    const all = () => Promise.all([titles([1, 2]), titles([3, 4])])
    await all()
    await db.write(retitle(4))
    expect(await all()).toEqual([
      ['one', 'two'],
      ['three', 'four!'],
    ])
    expect(titles.loads).toBe(3)
    expect(db.warnings).toEqual([])
  })

  it('is told if the line is given something else', () => {
    expect(() => followPrisma(db.pool)).toThrow('no PrismaClient')
  })
})
