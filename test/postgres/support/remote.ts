// Lets a test drive a shop step by step with plain data, in its own process or, as a child, in another.
import { AsyncLocalStorage } from 'node:async_hooks'
import { cacheStats, verified } from 'fastify-memo'
import { openShop, visit } from './shop.js'

const ROLLBACK = new Error('the test asked for a rollback')

const total = (figure) => Object.values(cacheStats()).reduce((sum, stats) => sum + (stats[figure] ?? 0), 0)

/** A `place` is `{ tenant }`, with the number of a `transaction` for a step inside it. */
export function remoteControl() {
  const transactions = new Map()
  let begun = 0
  let shop
  let before

  function at({ tenant, transaction }, step) {
    const run = () => visit.run({ tenant, queries: 0 }, step)
    return transaction === undefined ? run() : transactions.get(transaction).enter(run)
  }

  async function end(number, commit) {
    const { finish, ended } = transactions.get(number)
    transactions.delete(number)
    finish(commit)
    await ended
  }

  return {
    async open(settings) {
      shop = await openShop(settings)
      before = Object.fromEntries(['joined', 'checks'].map((figure) => [figure, total(figure)]))
    },
    async close() {
      for (const number of [...transactions.keys()].reverse()) await end(number, false)
      await verified()
      await shop?.close()
      shop = undefined
    },
    call: (place, action, ...args) =>
      at(place, async () => ({
        result: await shop.actions[action](...args),
        hit: visit.getStore().queries === 0,
      })),
    /** Gives the transaction's number once it has begun. It stays open until `end`. */
    begin: (place, isolation) =>
      new Promise((resolve, reject) => {
        const work = async () => {
          const commit = await new Promise((finish) => {
            transactions.set(++begun, { enter: AsyncLocalStorage.snapshot(), finish, ended })
            resolve(begun)
          })
          if (!commit) throw ROLLBACK
        }
        const ended = at(place, () => shop.transaction(work, isolation)).catch((error) => {
          if (error !== ROLLBACK) throw error
        })
        ended.catch(reject)
      }),
    end,
    verified: () => verified(),
    /** The caches' counts since `open`, and the state of the pool and the fleet. */
    status: async () => ({
      ...Object.fromEntries(Object.entries(before).map(([figure, start]) => [figure, total(figure) - start])),
      waitingForConnection: shop.pool.waitingCount,
      connected: (await shop.tier?.status())?.connected,
    }),
  }
}
