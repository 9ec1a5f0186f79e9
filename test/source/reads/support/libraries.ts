// The blog of blog.ts through each library, written as its users would. Every pool has two connections.
//
// `title(id, via)` reads one row. `relation(id)` reads a post with its author, its comments and theirs. `page()` reads the
// two best posts with their authors and their comments, or the number of those. `count(author)` counts an author's posts.
// Each of `transactions` runs `work(via)` in one form of transaction, and `retitle(id, via)` writes in it.
import { EntitySchema as MikroEntity, MikroORM } from '@mikro-orm/postgresql'
import { desc, eq, relations } from 'drizzle-orm'
import { drizzle } from 'drizzle-orm/node-postgres'
import { integer, pgTable, text } from 'drizzle-orm/pg-core'
import knex from 'knex'
import { Kysely, PostgresDialect } from 'kysely'
import { jsonArrayFrom, jsonObjectFrom } from 'kysely/helpers/postgres'
import pg from 'pg'
import { DataTypes, Sequelize } from 'sequelize'
import { DataSource, EntitySchema } from 'typeorm'
import { connectPrisma } from '../../../postgres/support/prisma.js'

const poolOf = (connectionString) => new pg.Pool({ connectionString, max: 2 })

/** For the form of transaction that its user ends. */
const manually = (begin, commit, rollback) => async (work) => {
  const tx = await begin()
  const result = await work(tx).catch(async (error) => {
    await rollback(tx)
    throw error
  })
  await commit(tx)
  return result
}

function plainPg(url) {
  const db = poolOf(url)
  const rows = async (via, sql, ...values) => (await via.query(sql, values)).rows
  const end = (sql) => (client) => client.query(sql).finally(() => client.release())
  const begin = () => db.connect().then((client) => client.query('begin').then(() => client))
  return {
    title: async (id, via = db) => (await rows(via, 'select title from posts where id = $1', id))[0].title,
    relation: (id) =>
      rows(
        db,
        `select p.title, p.author_id, u.name, c.body, c.author_id as commenter_id, commenter.name as commenter
         from posts p left join users u on u.id = p.author_id left join comments c on c.post_id = p.id
         left join users commenter on commenter.id = c.author_id where p.id = $1 order by c.id`,
        id,
      ),
    page: () =>
      rows(
        db,
        `select p.id, title, p.author_id, name, (select count(*) from comments where post_id = p.id)
         from posts p left join users u on u.id = p.author_id order by score desc limit 2`,
      ),
    count: (author) => rows(db, 'select count(*) from posts where author_id = $1', author),
    retitle: (id, via) => rows(via, "update posts set title = 'changed' where id = $1", id),
    transactions: { BEGIN: manually(begin, end('commit'), end('rollback')) },
    close: () => db.end(),
  }
}

function withKnex(url) {
  const db = knex({ client: 'pg', connection: url, pool: { min: 0, max: 2 } })
  const withAuthor = () =>
    db('posts')
      .leftJoin('users', 'users.id', 'posts.author_id')
      .select('posts.id', 'title', 'posts.author_id', 'name')
  return {
    title: async (id, via = db) => (await via('posts').where({ id }).first('title')).title,
    relation: async (id) => [
      await withAuthor().where('posts.id', id),
      await db('comments as c')
        .leftJoin('users as u', 'u.id', 'c.author_id')
        .where({ post_id: id })
        .orderBy('c.id')
        .select('c.*', 'name'),
    ],
    page: async () =>
      withAuthor()
        .leftJoin('comments', 'post_id', 'posts.id')
        .count('comments.id')
        .groupBy('posts.id', 'users.id')
        .orderBy('score', 'desc')
        .limit(2),
    count: async (author_id) => db('posts').where({ author_id }).count(),
    retitle: (id, via) => via('posts').where({ id }).update({ title: 'changed' }),
    transactions: {
      callback: (work) => db.transaction(work),
      nested: (work) => db.transaction((outer) => outer.transaction(work)),
      manual: manually(
        () => db.transaction(),
        (tx) => tx.commit(),
        (tx) => tx.rollback(),
      ),
    },
    close: () => db.destroy(),
  }
}

function withKysely(url) {
  const db = new Kysely({ dialect: new PostgresDialect({ pool: poolOf(url) }) })
  const author = (eb, of) =>
    jsonObjectFrom(
      eb.selectFrom('users').select(['id', 'name']).whereRef('users.id', '=', `${of}.author_id`),
    ).as('author')
  const comments = (eb) =>
    jsonArrayFrom(
      eb
        .selectFrom('comments')
        .selectAll()
        .select((inner) => author(inner, 'comments'))
        .whereRef('post_id', '=', 'posts.id')
        .orderBy('id'),
    ).as('comments')
  const posts = db
    .selectFrom('posts')
    .select((eb) => ['id', 'title', 'author_id', author(eb, 'posts'), comments(eb)])
  return {
    title: async (id, via = db) =>
      (await via.selectFrom('posts').select('title').where('id', '=', id).execute())[0].title,
    relation: (id) => posts.where('id', '=', id).execute(),
    page: () => posts.orderBy('score', 'desc').limit(2).execute(),
    count: (id) =>
      db.selectFrom('posts').select(db.fn.countAll().as('n')).where('author_id', '=', id).execute(),
    retitle: (id, via) => via.updateTable('posts').set({ title: 'changed' }).where('id', '=', id).execute(),
    transactions: {
      callback: (work) => db.transaction().setIsolationLevel('serializable').execute(work),
      controlled: manually(
        () => db.startTransaction().execute(),
        (tx) => tx.commit().execute(),
        (tx) => tx.rollback().execute(),
      ),
    },
    close: () => db.destroy(),
  }
}

function withDrizzle(url) {
  const id = () => integer().primaryKey()
  const users = pgTable('users', { id: id(), name: text() })
  const posts = pgTable('posts', { id: id(), author_id: integer(), title: text(), score: integer() })
  const comments = pgTable('comments', { id: id(), post_id: integer(), author_id: integer(), body: text() })
  const authorOf = (table, one) => one(users, { fields: [table.author_id], references: [users.id] })
  const schema = {
    users,
    posts,
    comments,
    ofPosts: relations(posts, ({ one, many }) => ({
      author: authorOf(posts, one),
      comments: many(comments),
    })),
    ofComments: relations(comments, ({ one }) => ({
      author: authorOf(comments, one),
      post: one(posts, { fields: [comments.post_id], references: [posts.id] }),
    })),
  }
  const db = drizzle(poolOf(url), { schema })
  const related = { author: true, comments: { with: { author: true }, orderBy: comments.id } }
  return {
    title: async (id, via = db) => (await via.select().from(posts).where(eq(posts.id, id)))[0].title,
    relation: async (id) => db.query.posts.findFirst({ where: eq(posts.id, id), with: related }),
    page: async () => db.query.posts.findMany({ with: related, orderBy: desc(posts.score), limit: 2 }),
    count: async (author) => db.$count(posts, eq(posts.author_id, author)),
    retitle: (id, via) => via.update(posts).set({ title: 'changed' }).where(eq(posts.id, id)),
    transactions: {
      callback: (work) => db.transaction(work),
      nested: (work) => db.transaction((outer) => outer.transaction(work)),
    },
    close: () => db.$client.end(),
  }
}

function withSequelize(url) {
  const db = new Sequelize(url, { logging: false, pool: { max: 2 }, define: { timestamps: false } })
  const User = db.define('user', { name: DataTypes.TEXT })
  const Post = db.define('post', { title: DataTypes.TEXT, score: DataTypes.INTEGER })
  const Comment = db.define('comment', { body: DataTypes.TEXT })
  for (const model of [Post, Comment]) model.belongsTo(User, { as: 'author', foreignKey: 'author_id' })
  Post.hasMany(Comment, { foreignKey: 'post_id' })
  const include = ['author', { model: Comment, include: ['author'] }]
  return {
    title: async (id, transaction) => (await Post.findByPk(id, { transaction })).title,
    relation: async (id) => (await Post.findByPk(id, { include, order: [[Comment, 'id']] }))?.toJSON(),
    async page() {
      const order = [
        ['score', 'desc'],
        [Comment, 'id'],
      ]
      const { rows, count } = await Post.findAndCountAll({ include, order, limit: 2, distinct: true })
      return [rows.map((post) => post.toJSON()), count]
    },
    count: (author_id) => Post.count({ where: { author_id } }),
    retitle: (id, transaction) => Post.update({ title: 'changed' }, { where: { id }, transaction }),
    transactions: {
      managed: (work) => db.transaction(work),
      unmanaged: manually(
        () => db.transaction(),
        (tx) => tx.commit(),
        (tx) => tx.rollback(),
      ),
    },
    close: () => db.close(),
  }
}

async function withTypeOrm(url) {
  const [int, text] = [{ type: 'int' }, { type: 'text' }]
  const id = { ...int, primary: true }
  const toOne = (target, name) => ({ type: 'many-to-one', target, joinColumn: { name } })
  const author = toOne('users', 'author_id')
  const comments = { type: 'one-to-many', target: 'comments', inverseSide: 'post' }
  const entities = [
    { name: 'users', columns: { id, name: text } },
    { name: 'posts', columns: { id, title: text, score: int }, relations: { author, comments } },
    { name: 'comments', columns: { id, body: text }, relations: { author, post: toOne('posts', 'post_id') } },
  ].map((entity) => new EntitySchema(entity))
  const db = await new DataSource({ type: 'postgres', url, entities, poolSize: 2 }).initialize()
  const relations = { author: true, comments: { author: true } }
  const sorted = (post) => post && { ...post, comments: post.comments.sort((a, b) => a.id - b.id) }
  const end = (method) => (manager) =>
    manager.queryRunner[method]().finally(() => manager.queryRunner.release())
  async function begin() {
    const runner = db.createQueryRunner()
    await runner.startTransaction()
    return runner.manager
  }
  return {
    title: async (id, via = db.manager) => (await via.findOneBy('posts', { id })).title,
    relation: async (id) => sorted(await db.manager.findOne('posts', { where: { id }, relations })),
    async page() {
      const [posts, count] = await db.manager.findAndCount('posts', {
        relations,
        order: { score: 'desc' },
        take: 2,
      })
      return [posts.map(sorted), count]
    },
    count: (id) => db.manager.countBy('posts', { author: { id } }),
    retitle: (id, via) => via.update('posts', { id }, { title: 'changed' }),
    transactions: {
      callback: (work) => db.transaction(work),
      'query runner': manually(begin, end('commitTransaction'), end('rollbackTransaction')),
    },
    close: () => db.destroy(),
  }
}

async function withMikroOrm(clientUrl) {
  const id = { type: 'number', primary: true }
  const author = { kind: 'm:1', entity: 'users', nullable: true }
  const comments = { kind: '1:m', entity: 'comments', mappedBy: 'post' }
  const entities = [
    { name: 'users', properties: { id, name: { type: 'string' } } },
    {
      name: 'posts',
      properties: { id, title: { type: 'string' }, score: { type: 'number' }, author, comments },
    },
    {
      name: 'comments',
      properties: { id, body: { type: 'string' }, author, post: { kind: 'm:1', entity: 'posts' } },
    },
  ].map((entity) => new MikroEntity(entity))
  const orm = await MikroORM.init({ clientUrl, entities, pool: { min: 0, max: 2 } })
  const em = () => orm.em.fork()
  const populate = ['author', 'comments.author']
  const sorted = (key, value) => (key === 'comments' ? value.sort((a, b) => a.id - b.id) : value)
  const plain = async (found) => JSON.parse(JSON.stringify(await found), sorted)
  async function begin() {
    const fork = em()
    await fork.begin()
    return fork
  }
  return {
    title: async (id, via = em()) => (await via.findOne('posts', id, { refresh: true })).title,
    relation: (id) => plain(em().findOne('posts', id, { populate })),
    page: () => plain(em().findAndCount('posts', {}, { populate, orderBy: { score: 'desc' }, limit: 2 })),
    count: (author) => em().count('posts', { author }),
    retitle: (id, via) => via.nativeUpdate('posts', id, { title: 'changed' }),
    transactions: {
      transactional: (work) => em().transactional(work),
      begin: manually(
        begin,
        (fork) => fork.commit(),
        (fork) => fork.rollback(),
      ),
    },
    close: () => orm.close(),
  }
}

function withPrisma(url) {
  const db = connectPrisma(`${url}?options=--search_path%3Dpublic`, { max: 2 })
  const comments = { include: { author: true }, orderBy: { id: 'asc' } }
  return {
    db,
    title: async (id, via = db) => (await via.posts.findUnique({ where: { id } })).title,
    relation: async (id) => db.posts.findUnique({ where: { id }, include: { author: true, comments } }),
    page: async () =>
      db.posts.findMany({
        include: { author: true, _count: { select: { comments: true } } },
        orderBy: { score: 'desc' },
        take: 2,
      }),
    count: async (author_id) => db.posts.count({ where: { author_id } }),
    retitle: (id, via) => via.posts.update({ where: { id }, data: { title: 'changed' } }),
    transactions: { interactive: (work) => db.$transaction(work) },
    close: () => db.$disconnect(),
  }
}

export const LIBRARIES = {
  pg: plainPg,
  Knex: withKnex,
  Kysely: withKysely,
  Drizzle: withDrizzle,
  Sequelize: withSequelize,
  TypeORM: withTypeOrm,
  MikroORM: withMikroOrm,
  Prisma: withPrisma,
}
