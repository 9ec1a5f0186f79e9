import { describe, expect, it } from 'vitest'
import { noRedis } from '../redis/support/redis.js'
import { wrongReads } from './support/checker.js'
import { noPostgres, psql, usePostgres } from './support/postgres.js'
import { productsOf } from './support/shop.js'
import { LAGGING, useShops } from './support/shops.js'
import { traffic } from './support/traffic.js'

/** How long `verify` gives a write to delete what it has outdated. */
const GRACE_MS = 1000

const [north, south] = [{ tenant: 'north' }, { tenant: 'south' }]

/** After `spoil`, the call `ask` is a hit with a wrong answer. */
const FAULTS = [
  {
    name: 'a forgotten @invalidates',
    without: '@invalidates',
    async spoil(shop) {
      await shop.call(north, 'product', 1)
      await shop.call(north, 'setPrice', 1, 5)
    },
    ask: [north, 'product', 1],
    found: { cache: 'products', key: 'product:1', path: 'price' },
    right: { price: 5 },
  },
  {
    name: 'a missing partition',
    without: 'partition',
    spoil: (shop) => shop.call(north, 'product', 2),
    ask: [south, 'product', 2],
    found: { cache: 'products', key: 'product:2', path: 'tenant' },
    right: { tenant: 'south' },
  },
  {
    name: 'a key that leaves out an argument',
    without: 'count',
    async spoil(shop) {
      await shop.call(north, 'setPrice', 3, 5)
      await shop.call(north, 'quote', 3, 1)
    },
    ask: [north, 'quote', 3, 10],
    found: { cache: 'quotes', key: 'quote:3', path: 'total' },
    right: { total: 50 },
  },
  {
    name: 'a caller that changes a shared value',
    without: 'copy',
    spoil: (shop) => shop.call(north, 'discounted', 4),
    ask: [north, 'product', 4],
    found: { cache: 'products', key: 'product:4', path: 'price' },
    right: { price: 0 },
  },
  {
    name: 'a row changed by psql',
    async spoil(shop, url) {
      await shop.call(north, 'product', 5)
      await psql(url, 'update products set price = 7 where id = 5')
    },
    ask: [north, 'product', 5],
    found: { cache: 'products', key: 'product:5', path: 'price' },
    right: { price: 7 },
  },
]

describe.skipIf(noPostgres)('verify in a shop on PostgreSQL', { timeout: 120_000 }, () => {
  const postgres = usePostgres({ withReplica: true })

  describe('in one process', () => {
    const open = useShops(postgres, 1)

    it.each(FAULTS)(
      'names the key and the field for $name',
      async ({ without, spoil, ask, found, right }) => {
        const { shops, url } = await open({ verify: 1, without })
        const [shop] = shops
        await spoil(shop, url)
        expect((await shop.call(...ask)).result).not.toMatchObject(right)
        expect(await shop.verified()).toEqual([found])
        expect((await shop.call(...ask)).result).toMatchObject(right)
      },
    )

    it('reports nothing for the same calls once the faults are mended', async () => {
      const [shop] = (await open({ verify: 1 })).shops
      for (const { spoil, ask, right } of FAULTS.filter(({ without }) => without)) {
        await spoil(shop)
        await shop.call(...ask)
        expect((await shop.call(...ask)).result).toMatchObject(right)
      }
      expect(await shop.verified()).toEqual([])
    })
  })

  describe.skipIf(noRedis)('in two processes', () => {
    const open = useShops(postgres, 2)

    it.for([
      { source: 'the primary', settings: {} },
      { source: 'a replica', settings: LAGGING },
    ])(
      'reports nothing under concurrent writes, with reads from $source',
      async ({ settings }, { annotate }) => {
        const shop = await open({ ...settings, verify: 1 })
        await traffic(shop, { seed: 16, steps: 100, writeEvery: 15, pause: 10 })
        const mismatches = (await Promise.all(shop.shops.map((each) => each.verified()))).flat()

        // A write that a busy machine holds up between its commit and its delete does leave an old entry.
        const late = shop.history.writes.filter(
          ({ committing, committed }) => committed - committing > GRACE_MS,
        )
        const mayHold = ({ cache, key }, id) => {
          const number = Number(/\d+$/.exec(key))
          return (cache === 'products' ? [number] : productsOf(number)).includes(id)
        }
        expect(mismatches.filter((entry) => !late.some(({ id }) => mayHold(entry, id)))).toEqual([])
        const checks = await Promise.all(shop.shops.map(async (each) => (await each.status()).checks))
        await annotate(
          `${checks.join(' + ')} checks, ${mismatches.length} mismatches, ${late.length} late writes`,
        )
        expect(Math.min(...checks)).toBeGreaterThan(50)
        expect(wrongReads(shop.history, settings.sourceLag)).toEqual([])
      },
    )
  })
})
