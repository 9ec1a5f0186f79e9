// The shop under seeded concurrent traffic. `--reporter verbose` prints each run's figures.
import { setTimeout as sleep } from 'node:timers/promises'
import { describe, expect, it } from 'vitest'
import { noRedis } from '../redis/support/redis.js'
import { faultsIn, wrongReads } from './support/checker.js'
import { noPostgres, usePostgres } from './support/postgres.js'
import { VIEWS } from './support/shop.js'
import { LAGGING, useShops } from './support/shops.js'
import { readEverything, traffic } from './support/traffic.js'

const PRIMARY = { settings: {}, load: { steps: 100, writeEvery: 20 } }
const REPLICA = { settings: LAGGING, load: { steps: 150, writeEvery: 50, pause: 10 } }

const OMISSIONS = [
  // A pool that cannot run out, since a small one deadlocks: see shop.test.ts.
  { ...PRIMARY, without: 'inTransaction', faults: ['outdated', 'uncommitted'], settings: { poolSize: 30 } },
  { ...PRIMARY, without: 'partition', faults: ['foreign'] },
  { ...PRIMARY, without: 'trackDependencies', faults: ['outdated'] },
  {
    settings: LAGGING,
    load: { steps: 75, writeEvery: 10, pause: 10 },
    without: 'sourceLag',
    faults: ['outdated'],
  },
]

const MOST_ROUNDS = 8

/** Whether a race happens is up to the machine, so the traffic goes on, with new seeds, until `isEnough`. */
async function run(shop, load, isEnough) {
  for (let seed = 1; seed <= MOST_ROUNDS; seed++) {
    await traffic(shop, { ...load, seed })
    if (isEnough()) return
  }
}

const hitRate = (reads) => reads.filter(({ hit }) => hit).length / reads.length

function figures(history, lag) {
  const { reads, writes } = history
  const wrong = wrongReads(history, lag)
  const count = (kind) => new Set(wrong.filter(({ fault }) => fault === kind).map(({ read }) => read)).size
  return [
    `${reads.length} reads`,
    `${Math.round(100 * hitRate(reads))}% hits`,
    `${writes.length} writes`,
    ...['uncommitted', 'foreign', 'outdated'].map((kind) => `${count(kind)} ${kind}`),
  ].join(', ')
}

function expectMostlyHits({ reads }) {
  for (const view of VIEWS) {
    expect(hitRate(reads.filter((read) => read.view === view)), `hits of ${view}`).toBeGreaterThan(0.5)
  }
}

describe.skipIf(noPostgres)('a shop on PostgreSQL under traffic', { timeout: 240_000 }, () => {
  const postgres = usePostgres({ withReplica: true })

  for (const processes of [1, 2]) {
    describe.skipIf(processes > 1 && noRedis)(processes > 1 ? 'in two processes' : 'in one process', () => {
      const open = useShops(postgres, processes)

      it('gives no wrong row, and answers most reads from the cache', async ({ annotate }) => {
        const shop = await open()
        await run(shop, PRIMARY.load, () => shop.history.reads.length > 1500)
        await annotate(figures(shop.history))
        expectMostlyHits(shop.history)
        await readEverything(shop)
        expect(wrongReads(shop.history)).toEqual([])
      })

      it('does so with reads from a replica, but for the writes of the last sourceLag', async ({
        annotate,
      }) => {
        const { sourceLag } = LAGGING
        const shop = await open(LAGGING)
        const lagging = () => wrongReads(shop.history).length
        await run(shop, REPLICA.load, lagging)
        await annotate(`${figures(shop.history, sourceLag)}; ${lagging()} rows behind within sourceLag`)
        expect(lagging(), 'rows that the replica was behind on').toBeGreaterThan(0)
        expectMostlyHits(shop.history)
        await sleep(sourceLag)
        await readEverything(shop)
        expect(wrongReads(shop.history, sourceLag)).toEqual([])
      })

      it.for(OMISSIONS)(
        'gives wrong rows without $without',
        async ({ without, faults, settings, load }, { annotate }) => {
          const shop = await open({ ...settings, without })
          const found = () => faultsIn(shop.history, settings.sourceLag)
          await run(shop, load, () => faults.every((fault) => found().includes(fault)))
          await annotate(figures(shop.history, settings.sourceLag))
          expect(found()).toEqual(expect.arrayContaining(faults))
        },
      )
    })
  }
})
