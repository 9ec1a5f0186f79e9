// What docs/databases.md leaves to its reader: each library's `db`, and the queries in that library's style.
import { EntitySchema as MikroEntity, MikroORM } from '@mikro-orm/postgresql'
import { eq } from 'drizzle-orm'
import { drizzle } from 'drizzle-orm/node-postgres'
import { integer, pgTable } from 'drizzle-orm/pg-core'
import knex from 'knex'
import { Kysely, PostgresDialect } from 'kysely'
import pg from 'pg'
import { INTEGER, Sequelize } from 'sequelize'
import { DataSource, EntitySchema } from 'typeorm'
import { connectPrisma } from './prisma.js'

export const PRICES = 'create table prices (id int primary key, price int); insert into prices values (1, 10)'

const table = pgTable('prices', { id: integer(), price: integer() })
const entity = new EntitySchema({
  name: 'prices',
  columns: { id: { type: 'int', primary: true }, price: { type: 'int' } },
})
const mikroEntity = new MikroEntity({
  name: 'prices',
  properties: { id: { type: 'number', primary: true }, price: { type: 'number' } },
})
const poolOf = (connectionString) => new pg.Pool({ connectionString })
const managerOf = (via) => (via instanceof DataSource ? via.manager : via)
const emOf = (via) => via.em?.fork() ?? via
const modelOf = (via) => (via.sequelize ?? via).models.prices
const optionsOf = (via, id) => ({ where: { id }, transaction: via instanceof Sequelize ? undefined : via })

/** MikroORM and Sequelize take a URL apart, and would lose the search path in it. */
const searchPathOf = (url) => ({ options: new URL(url).searchParams.get('options') })

export const connectMikroOrm = (url, entities) =>
  MikroORM.init({ clientUrl: url, entities, driverOptions: { connection: searchPathOf(url) } })

export const connectSequelize = (url) =>
  new Sequelize(url, { logging: false, define: { timestamps: false }, dialectOptions: searchPathOf(url) })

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
  Knex: {
    connect: (connection) => knex({ client: 'pg', connection }),
    close: (db) => db.destroy(),
    select: (via, id) => via('prices').where({ id }).first(),
    update: (via, id, price) => via('prices').where({ id }).update({ price }),
  },
  Kysely: {
    connect: (url) => new Kysely({ dialect: new PostgresDialect({ pool: poolOf(url) }) }),
    close: (db) => db.destroy(),
    select: (via, id) => via.selectFrom('prices').select('price').where('id', '=', id).executeTakeFirst(),
    update: (via, id, price) => via.updateTable('prices').set({ price }).where('id', '=', id).execute(),
  },
  MikroORM: {
    connect: (url) => connectMikroOrm(url, [mikroEntity]),
    close: (db) => db.close(),
    select: (via, id) => emOf(via).findOneOrFail(mikroEntity, id),
    update: (via, id, price) => emOf(via).nativeUpdate(mikroEntity, id, { price }),
  },
  Prisma: {
    connect: connectPrisma,
    close: (db) => db.$disconnect(),
    select: (via, id) => via.prices.findUnique({ where: { id } }),
    update: (via, id, price) => via.prices.update({ where: { id }, data: { price } }),
  },
  Sequelize: {
    connect: (url) => connectSequelize(url).define('prices', { price: INTEGER }).sequelize,
    close: (db) => db.close(),
    select: (via, id) => modelOf(via).findOne(optionsOf(via, id)),
    update: (via, id, price) => modelOf(via).update({ price }, optionsOf(via, id)),
  },
  TypeORM: {
    connect: (url) => new DataSource({ type: 'postgres', url, entities: [entity] }).initialize(),
    close: (db) => db.destroy(),
    select: (via, id) => managerOf(via).findOneBy(entity, { id }),
    update: (via, id, price) => managerOf(via).update(entity, { id }, { price }),
  },
}
