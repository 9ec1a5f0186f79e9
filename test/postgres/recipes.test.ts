import { AsyncLocalStorage } from 'node:async_hooks'
import { configure } from 'fastify-memo'
import {
  addTransactionalDataSource,
  deleteDataSourceByName,
  initializeTransactionalContext,
  StorageDriver,
} from 'typeorm-transactional'
import { describe, expect, it, onTestFinished } from 'vitest'
import { LIBRARIES, PRICES } from './support/libraries.js'
import { runBlock } from './support/page.js'
import { noPostgres, psql, usePostgres } from './support/postgres.js'
import { usePrisma } from './support/prisma.js'

/** Runs a function as another request would, outside any transaction. */
const elsewhere = AsyncLocalStorage.snapshot()

/** For showing what a recipe does without `inTransaction`, as a call and as a decorator. */
const UNPROTECTED = { 'fastify-memo': { inTransaction: (work, method) => (method ? undefined : work()) } }

/** The page's `Prices` on a library. Queries without a `tx` go to `connection()`. */
function pricesOn({ select, update }, connection) {
  const service = { queries: 0 }
  const declared = {
    async selectPrice(id, tx = connection()) {
      service.queries++
      return (await select(tx, id)).price
    },
    updatePrice: (id, price, tx = connection()) => update(tx, id, price),
  }
  const { Prices } = runBlock('A `tx` argument', { declared })
  return Object.assign(service, { prices: new Prices() })
}

// Each form gives the service, and `transact(work)`, which calls `work` with the `tx` to pass on, if any.

function withArgument(name, db, modules) {
  const { transaction } = runBlock(name, { declared: { db }, modules })
  return Object.assign(
    pricesOn(LIBRARIES[name], () => db),
    { transact: transaction },
  )
}

function ambient(name, db, modules) {
  const { transaction } = runBlock(name, { declared: { db }, modules })
  const { connection, atomically } = runBlock('An ambient transaction', { declared: { db, transaction } })
  return Object.assign(pricesOn(LIBRARIES[name], connection), { transact: atomically })
}

function decorated(name, db, modules) {
  initializeTransactionalContext({ storageDriver: StorageDriver.ASYNC_LOCAL_STORAGE })
  addTransactionalDataSource(db)
  onTestFinished(() => deleteDataSourceByName('default'))
  async function transact(work) {
    let result
    const declared = { raisePrices: async () => (result = await work()) }
    const { Pricing } = runBlock('An ambient transaction', { index: 1, declared, modules })
    await new Pricing().raise()
    return result
  }
  return Object.assign(
    pricesOn(LIBRARIES[name], () => db),
    { transact },
  )
}

const RECIPES = [
  ...Object.keys(LIBRARIES).map((name) => ({ name, form: 'a tx argument', build: withArgument })),
  ...Object.keys(LIBRARIES).map((name) => ({ name, form: 'an ambient transaction', build: ambient })),
  { name: 'TypeORM', form: '@Transactional', build: decorated },
]

/** Changes the price from 10 to 20 and commits. Gives the price that each reader saw. */
async function commit({ prices, transact }) {
  const seen = await transact(async (tx) => {
    await prices.set(1, 20, tx)
    const outside = await elsewhere(() => prices.get(1))
    return { outside, inside: await prices.get(1, tx) }
  })
  return { ...seen, afterwards: await prices.get(1) }
}

/** The same, but it rolls back. */
async function rollBack({ prices, transact }) {
  const [seen, failure] = [{}, new Error('out of stock')]
  const ended = transact(async (tx) => {
    await prices.set(1, 20, tx)
    seen.inside = await prices.get(1, tx)
    seen.outside = await elsewhere(() => prices.get(1))
    throw failure
  })
  await expect(ended).rejects.toBe(failure)
  return { ...seen, afterwards: await prices.get(1) }
}

describe.skipIf(noPostgres)('the recipes of docs/databases.md', () => {
  const postgres = usePostgres()
  usePrisma()

  async function open({ name, build }, modules) {
    const { url } = await postgres.create(PRICES)
    const db = await LIBRARIES[name].connect(url)
    onTestFinished(() => LIBRARIES[name].close(db))
    return Object.assign(build(name, db, modules), { url })
  }

  describe.each(RECIPES)('$name with $form', (recipe) => {
    it('shows a write to its transaction at once, and to others from the commit', async () => {
      expect(await commit(await open(recipe))).toEqual({ inside: 20, outside: 10, afterwards: 20 })
    })

    it('shows nobody else a write that is rolled back', async () => {
      expect(await rollBack(await open(recipe))).toEqual({ inside: 20, outside: 10, afterwards: 10 })
    })

    it('caches again after the transaction', async () => {
      const service = await open(recipe)
      await commit(service)
      service.queries = 0
      expect([await service.prices.get(1), service.queries]).toEqual([20, 0])
    })

    it('keeps the old price after the commit if inTransaction is taken out', async () => {
      const { prices, transact } = await open(recipe, UNPROTECTED)
      await transact(async (tx) => {
        await prices.set(1, 20, tx)
        await elsewhere(() => prices.get(1))
      })
      expect(await prices.get(1)).toBe(10)
    })
  })

  describe('for tests, in docs/verify.md', () => {
    const page = 'docs/verify.md'

    /** Reads the price, changes it behind the cache's back, and gives the service. */
    async function outdated() {
      const { prices, url } = await open(RECIPES[0])
      expect(await prices.get(1)).toBe(10)
      await psql(url, 'update prices set price = 30')
      return prices
    }

    it('turns caching off', async () => {
      const untilTestEnds = (options) => onTestFinished(configure(options))
      runBlock('In tests', { page, modules: { 'fastify-memo': { configure: untilTestEnds } } })
      expect(await (await outdated()).get(1)).toBe(30)
    })

    it('clears every cache before a test', async () => {
      const hooks = []
      runBlock('In tests', {
        page,
        index: 1,
        modules: { vitest: { beforeEach: (hook) => hooks.push(hook) } },
      })
      const prices = await outdated()
      expect(await prices.get(1)).toBe(10)
      for (const hook of hooks) await hook()
      expect(await prices.get(1)).toBe(30)
    })
  })
})
