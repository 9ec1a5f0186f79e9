// Runs the table of docs/plain-data.md, cell by cell, on each ORM.
import { readFileSync } from 'node:fs'
import { EntitySchema as MikroEntity, wrap } from '@mikro-orm/postgresql'
import { memoize } from 'fastify-memo'
import mongoose from 'mongoose'
import { STRING } from 'sequelize'
import { DataSource, EntitySchema } from 'typeorm'
import { describe, expect, it, onTestFinished, vi } from 'vitest'
import { connectMikroOrm, connectSequelize, LIBRARIES, PRICES } from './support/libraries.js'
import { noPostgres, usePostgres } from './support/postgres.js'
import { usePrisma } from './support/prisma.js'

const USERS = "create table users (id int primary key, name text); insert into users values (1, 'Ann')"
const AsyncFunction = (async () => {}).constructor

const page = readFileSync(new URL('../../docs/plain-data.md', import.meta.url), 'utf8')
const codeIn = (cell) => [...cell.matchAll(/`(.+?)`/g)].map(([, code]) => code)
const rows = [...page.matchAll(/^\| (\w+) \| (`.+`) \| (`.+`) \|$/gm)].map(([, name, entity, plain]) => ({
  name,
  entity: codeIn(entity)[0],
  plain: codeIn(plain),
}))
const alreadyPlain = /Queries of (.+) give plain data already/.exec(page)[1].split(/, | and /)

/** Each gives the names that its row of the table uses. */
const ORMS = {
  async MikroORM(url) {
    class User {}
    const properties = { id: { type: 'number', primary: true }, name: { type: 'string' } }
    const orm = await connectMikroOrm(url, [new MikroEntity({ class: User, tableName: 'users', properties })])
    onTestFinished(() => orm.close())
    return { em: orm.em.fork(), User, wrap }
  },
  async TypeORM(url) {
    class User {}
    const columns = { id: { type: 'int', primary: true }, name: { type: 'text' } }
    const entities = [new EntitySchema({ name: 'User', target: User, tableName: 'users', columns })]
    const db = await new DataSource({ type: 'postgres', url, entities }).initialize()
    onTestFinished(() => db.destroy())
    return { users: db.getRepository(User) }
  },
  Sequelize(url) {
    const db = connectSequelize(url)
    onTestFinished(() => db.close())
    return { User: db.define('user', { name: STRING }) }
  },
  // The tests have no MongoDB, so the driver's answer is a stand-in. What is made of it is Mongoose's own work.
  Mongoose() {
    const schema = new mongoose.Schema({ _id: Number, name: String }, { autoCreate: false })
    const User = new mongoose.Mongoose().model('User', schema)
    vi.spyOn(User.collection, 'findOne').mockImplementation(async ({ _id }) => ({ _id, name: 'Ann' }))
    return { User }
  },
}

it('the table has a row for each of these ORMs', () => {
  expect(rows.map(({ name }) => name)).toEqual(Object.keys(ORMS))
})

describe.skipIf(noPostgres)('what docs/plain-data.md says of', () => {
  const postgres = usePostgres()
  usePrisma()

  it.each(alreadyPlain)('%s holds: a query gives plain data', async (name) => {
    const { connect, close, select } = LIBRARIES[name]
    const db = await connect((await postgres.create(PRICES)).url)
    onTestFinished(() => close(db))
    const row = await memoize((id) => select(db, id))(1)
    expect([row.price, Object.getPrototypeOf(row)]).toEqual([10, Object.prototype])
  })

  it.each(rows)('$name holds: one call gives an entity, the others plain data', async (row) => {
    const names = await ORMS[row.name]((await postgres.create(USERS)).url)
    const cachedResultOf = (code) => {
      const read = AsyncFunction('id', ...Object.keys(names), `return ${code}`)
      return memoize((id) => read(id, ...Object.values(names)))(1)
    }

    const entity = await cachedResultOf(row.entity)
    expect(entity.name).toBe('Ann')
    expect(entity.constructor).not.toBe(Object)
    for (const code of row.plain) {
      const id = row.name === 'Mongoose' ? { _id: 1 } : { id: 1 }
      expect(await cachedResultOf(code), code).toStrictEqual({ ...id, name: 'Ann' })
    }
  })
})
