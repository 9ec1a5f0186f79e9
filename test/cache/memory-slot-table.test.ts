import { expect, it } from 'vitest'
import { seeded } from '../../bench/lib/workload.mjs'
import { fingerprint } from '../../src/cache/store/fingerprint.js'
import { SlotTable } from '../../src/cache/store/slot-table.js'
import { SPLIT_AT } from '../../src/cache/store/table.js'
import { MemoryCache } from '../../src/standalone.js'

it('agrees with a Map while ids come and go, and its shards grow', () => {
  const random = seeded(1)
  const store = { ids: [undefined, 'first'] }
  const table = new SlotTable(store)
  const model = new Map([['first', 1]])
  let disagreements = 0
  for (let step = 0; step < 4 * SPLIT_AT; step++) {
    const n = Math.floor(random() * 3 * SPLIT_AT)
    const id = [n, n + 0.5, `key:${n}`][n % 3]
    if (table.get(id) !== model.get(id)) disagreements++
    if (model.has(id)) {
      table.delete(id)
      store.ids[model.get(id)] = undefined
      model.delete(id)
    } else {
      model.set(id, store.ids.push(id) - 1)
      table.set(id, model.get(id))
    }
  }
  for (const [id, slot] of model) if (table.get(id) !== slot) disagreements++
  expect(model.size).toBeGreaterThan(SPLIT_AT)
  const size = table.counts.reduce((sum, count) => sum + count)
  expect([disagreements, size, table.delete('absent')]).toEqual([0, model.size, false])
})

it('tells ids apart as a Map does, also where their hashes are equal', () => {
  const table = new SlotTable({ ids: [undefined, 0, Number.NaN, 1.5, '1.5', ''] })
  const ids = [-0, Number.NaN, 1.5, '1.5', '', '0', 'NaN']
  expect(ids.map((id) => table.get(id))).toEqual([1, 2, 3, 4, 5, undefined, undefined])
})

it('hashes ids apart in which one character could cancel the top bit of another', () => {
  const pair = ['aaaa', 'a\u8061a\u8060']
  expect([1, 2, 3].filter((seed) => fingerprint(pair[0], seed) === fingerprint(pair[1], seed))).toEqual([])
})

it('keeps the newest entries of a large cache that evicts', () => {
  const maxSize = SPLIT_AT + 10
  const cache = new MemoryCache({ maxSize })
  for (let n = 0; n < 2 * maxSize; n++) cache.set(`key:${n}`, n)
  let wrong = 0
  for (let n = 0; n < 2 * maxSize; n++) if (cache.peek(`key:${n}`) !== (n < maxSize ? undefined : n)) wrong++
  expect([wrong, cache.size()]).toEqual([0, maxSize])
})
