import fc from 'fast-check'
import { expect, it } from 'vitest'
import { EncodedCall } from '../../src/decorators/keys/keys.js'
import { RecentIds } from '../../src/decorators/keys/recent-ids.js'
import { listCaches, memoize } from '../../src/standalone.js'
import { uniqueName } from '../support/by-hand.js'

const idOf = (args) => new EncodedCall('test', args, false).id
const query = (n) => [{ where: { team: { in: [n, 'a'] }, since: new Date(0) }, take: 20 }]

it('gives for any arguments their own id or none', () => {
  const values = [0, -0, 1, -1, 0.5, Number.NaN, '', 'a', true, null, undefined, new Date(0), new Date(1)]
  const key = fc.constantFrom('a', 'b', '__proto__')
  const value = fc.anything({
    key,
    values: [fc.constantFrom(...values)],
    maxDepth: 2,
    maxKeys: 2,
    withSparseArray: true,
  })
  const table = new RecentIds(true)
  let found = 0
  for (const args of fc.sample(fc.array(value, { maxLength: 2 }), { seed: 5, numRuns: 5000 })) {
    const id = table.get(args)
    if (id === undefined) table.add(args, idOf(args), 1000)
    else expect([id, ++found]).toEqual([idOf(args), found])
  }
  expect(found).toBeGreaterThan(1000)
})

it('finds nearly all that a cache holds, and stays in proportion to it as its entries change', () => {
  const table = new RecentIds(true)
  const numbers = [...Array(3000).keys()]
  const known = (from) => numbers.filter((n) => table.get(query(from + n)) !== undefined).length
  for (const n of numbers) table.add(query(n), idOf(query(n)), 3000)
  expect(known(0)).toBeGreaterThan(2950)
  for (let round = 0; round < 9; round++)
    for (const n of numbers) table.add(query(-1 - n), idOf(query(-1 - n)), 10)
  expect(known(0)).toBe(0)
  expect(known(-3000)).toBeLessThanOrEqual(56)
})

it('takes no id that the arguments do not have', () => {
  const table = new RecentIds(true)
  table.add(query(1), idOf(query(2)), 10)
  expect(table.get(query(1))).toBeUndefined()
})

it('is not misled by a getter that calls a cached function, or that throws', async () => {
  const find = memoize(async ({ a, b }) => `${a} ${b}`)
  const other = memoize((value) => value.a)
  for (let n = 0; n < 3; n++) await find({ a: 1, b: 1 })
  const meddling = {
    a: 2,
    get b() {
      return other({ a: 1 })
    },
  }
  expect(await find(meddling)).toBe('2 1')
  const failing = Object.defineProperty({}, 'a', { enumerable: true, get: () => JSON.parse('{') })
  await expect(find(failing)).rejects.toThrow(SyntaxError)
})

it('gives a large Buffer the key that its whole hex would have', () => {
  const bytes = Buffer.alloc(100_001, 'abc')
  const name = uniqueName()
  const fn = memoize(() => 1, { name })
  fn(Uint8Array.from(bytes), 1)
  fn(`Uint8Array(${bytes.toString('hex')})`, 1)
  const cache = listCaches().find((each) => each.name === name)
  expect([cache.size(), new Set(cache.keys()).size]).toEqual([2, 1])
})
