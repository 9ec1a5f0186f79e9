// Each way to get a wrong row, played step by step. traffic.test.ts leaves the order to chance.
import { describe, expect, it } from 'vitest'
import { noRedis } from '../redis/support/redis.js'
import { faultsIn } from './support/checker.js'
import { POOL_SIZE } from './support/database.js'
import { noPostgres, until, usePostgres } from './support/postgres.js'
import { VIEWS } from './support/shop.js'
import { useShops } from './support/shops.js'

/** However slow the machine is, a test holds the replica back for less than this. */
const HELD_REPLICA = { replica: true, sourceLag: '1h' }

/** Orders of events that go wrong without one option. `here` and `there` are customers of each process. */
const MOMENTS = [
  {
    name: 'a row is read and then rolled back',
    needs: 'inTransaction',
    fault: 'uncommitted',
    async play({ here }) {
      const transaction = await here.begin()
      await transaction.write(1)
      await transaction.read('product', 1)
      await transaction.rollback()
    },
  },
  {
    name: 'a row is read and then its savepoint is rolled back',
    needs: 'inTransaction',
    fault: 'uncommitted',
    async play({ here }) {
      const outer = await here.begin()
      const inner = await outer.begin()
      await inner.write(1)
      await inner.read('product', 1)
      await inner.rollback()
      await outer.read('product', 1)
      await outer.commit()
    },
  },
  {
    name: 'someone reads between a write and its commit',
    needs: 'inTransaction',
    fault: 'outdated',
    async play({ here, there }) {
      const transaction = await here.begin()
      await transaction.write(1)
      await cachePage(there)
      await transaction.commit()
    },
  },
  {
    name: 'someone reads between an inner commit and the outer one',
    needs: 'inTransaction',
    fault: 'outdated',
    async play({ here, there }) {
      const outer = await here.begin()
      const inner = await outer.begin()
      await inner.write(1)
      await inner.commit()
      await cachePage(there)
      await outer.commit()
    },
  },
  {
    name: 'a snapshot reads a row that has changed since it began',
    needs: 'inTransaction',
    fault: 'outdated',
    async play({ here, there }) {
      const snapshot = await here.begin('repeatable read')
      await there.write(1)
      expect((await snapshot.read('product', 1)).rows).toMatchObject([{ version: 0 }])
      await snapshot.commit()
    },
  },
  {
    name: 'another tenant has read the same page',
    needs: 'partition',
    fault: 'foreign',
    play: ({ customer, shops }) => cachePage(customer(shops[0], 'south')),
  },
  {
    name: 'a product on a cached page changes',
    needs: 'trackDependencies',
    fault: 'outdated',
    async play({ here, there }) {
      await cachePage(there)
      await here.write(1)
    },
  },
  {
    name: 'a read reaches the replica before the write does',
    needs: 'sourceLag',
    fault: 'outdated',
    settings: HELD_REPLICA,
    play: (shop) => readBehind(shop, () => shop.here.write(1)),
  },
  {
    name: 'a process joins the fleet while the replica is behind',
    needs: 'sourceLag',
    fault: 'outdated',
    settings: HELD_REPLICA,
    fleetOnly: true,
    play: (shop) =>
      readBehind(shop, async () => {
        await shop.shops[1].close()
        await shop.here.write(1)
        await shop.start(shop.shops[1])
      }),
  },
]

/** Reads a page, and makes sure that it is kept: a cache that stores nothing would pass every test. */
async function cachePage(customer) {
  await customer.read('page', 1)
  expect(await customer.read('page', 1)).toMatchObject({ hit: true })
}

/** Holds the replica back from a write until the last process has read the old row. */
async function readBehind({ shops, postgres }, write) {
  await postgres.holdReplica()
  await write()
  // Not in the history, as it has to be old.
  const { result } = await shops.at(-1).call({ tenant: 'north' }, 'page', 1)
  expect(result[0]).toMatchObject({ id: 1, version: 0 })
  await postgres.catchUp()
}

/** Transactions hold the whole pool, a load waits for a connection, and then they all ask for its key. */
async function crowdThePool({ shops: [shop], customer }) {
  const transactions = await Promise.all(Array.from({ length: POOL_SIZE }, () => customer(shop).begin()))
  const outside = customer(shop).read('product', 1)
  await until(async () => (await shop.status()).waitingForConnection === 1)
  let answered = 0
  const inside = transactions.map((transaction) => transaction.read('product', 1).then(() => answered++))
  const outcome = await until(async () => {
    if (answered === POOL_SIZE) return 'answered'
    const { joined, waitingForConnection } = await shop.status()
    return joined === POOL_SIZE && waitingForConnection === 1 && 'deadlocked'
  })
  await Promise.all([...transactions.map((transaction) => transaction.rollback()), outside, ...inside])
  return outcome
}

describe.skipIf(noPostgres)('a shop on PostgreSQL', { timeout: 120_000 }, () => {
  const postgres = usePostgres({ withReplica: true })

  for (const processes of [1, 2]) {
    describe.skipIf(processes > 1 && noRedis)(processes > 1 ? 'in two processes' : 'in one process', () => {
      const open = useShops(postgres, processes)

      const moments = MOMENTS.filter(({ fleetOnly }) => processes > 1 || !fleetOnly)
      describe.each(moments.map((moment) => [moment.name, moment]))(
        'when %s',
        (_, { needs, fault, settings, play }) => {
          async function faultsWithout(without) {
            const shop = await open({ ...settings, without })
            const [here, there] = [shop.shops[0], shop.shops.at(-1)].map((each) => shop.customer(each))
            await play({ ...shop, here, there })
            for (const customer of [here, there]) for (const view of VIEWS) await customer.read(view, 1)
            return faultsIn(shop.history)
          }

          it('gives no wrong row', async () => {
            expect(await faultsWithout(undefined)).toEqual([])
          })

          it(`gives a row that is ${fault} without ${needs}`, async () => {
            expect(await faultsWithout(needs)).toEqual([fault])
          })
        },
      )

      describe('when transactions hold every connection, and want a key whose load waits for one', () => {
        it('answers them', async () => {
          expect(await crowdThePool(await open())).toBe('answered')
        })

        it('deadlocks without inTransaction', async () => {
          expect(await crowdThePool(await open({ without: 'inTransaction' }))).toBe('deadlocked')
        })
      })
    })
  }
})
