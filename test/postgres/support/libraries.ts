// What docs/databases.md leaves to its reader: each library's `db`, and the queries in that library's style.
import { eq } from 'drizzle-orm'
import { drizzle } from 'drizzle-orm/node-postgres'
import { integer, pgTable } from 'drizzle-orm/pg-core'
import { Kysely, PostgresDialect } from 'kysely'
import pg from 'pg'
import { DataSource, EntitySchema } from 'typeorm'
import { connectPrisma } from './prisma.js'

export const PRICES = 'create table prices (id int primary key, price int); insert into prices values (1, 10)'

const table = pgTable('prices', { id: integer(), price: integer() })
const entity = new EntitySchema({
  name: 'prices',
  columns: { id: { type: 'int', primary: true }, price: { type: 'int' } },
})
const poolOf = (connectionString) => new pg.Pool({ connectionString })
const managerOf = (via) => (via instanceof DataSource ? via.manager : via)

/** By the page's headings. `via` is the `db` or a transaction. */
export const LIBRARIES = {
  pg: {
    connect: poolOf,
    close: (db) => db.end(),
    select: async (via, id) => (await via.query('select price from prices where id = $1', [id])).rows[0],
    update: (via, id, price) => via.query('update prices set price = $2 where id = $1', [id, price]),
  },
  Drizzle: {
    connect: (url) => drizzle(poolOf(url)),
    close: (db) => db.$client.end(),
    select: async (via, id) => (await via.select().from(table).where(eq(table.id, id)))[0],
    update: (via, id, price) => via.update(table).set({ price }).where(eq(table.id, id)),
  },
  Kysely: {
    connect: (url) => new Kysely({ dialect: new PostgresDialect({ pool: poolOf(url) }) }),
    close: (db) => db.destroy(),
    select: (via, id) => via.selectFrom('prices').select('price').where('id', '=', id).executeTakeFirst(),
    update: (via, id, price) => via.updateTable('prices').set({ price }).where('id', '=', id).execute(),
  },
  Prisma: {
    connect: connectPrisma,
    close: (db) => db.$disconnect(),
    select: (via, id) => via.prices.findUnique({ where: { id } }),
    update: (via, id, price) => via.prices.update({ where: { id }, data: { price } }),
  },
  TypeORM: {
    connect: (url) => new DataSource({ type: 'postgres', url, entities: [entity] }).initialize(),
    close: (db) => db.destroy(),
    select: (via, id) => managerOf(via).findOneBy(entity, { id }),
    update: (via, id, price) => managerOf(via).update(entity, { id }, { price }),
  },
}
