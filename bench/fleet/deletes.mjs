import assert from 'node:assert/strict'
import { setTimeout as sleep } from 'node:timers/promises'
import { attachTier, redisTier } from '../../dist/esm/redis/index.js'
import { invalidate } from '../../dist/esm/standalone.js'
import { median } from '../lib/measure.mjs'
import { printTable, short } from '../lib/report.mjs'
import { farAway, OPTIONS, timesOf, withRedis } from './rig.mjs'

const COPIES = `
local record = redis.call('GET', KEYS[1])
for at = ARGV[1], ARGV[2] do redis.call('SET', string.format('memo:bench:{%032x}:value', at), record) end`

export async function deletes() {
  const lines = []
  for (const keys of [1000, 1_000_000]) {
    const times = (await withRedis((rig) => timeDeletes(rig, rig.url, keys, 400))).toSorted((a, b) => a - b)
    lines.push([short(keys), short(median(times)), short(times[Math.floor(times.length * 0.95)])])
  }
  const trips = await withRedis(async (rig) => {
    const url = await farAway(rig)
    const client = rig.client(url)
    return median(await timeDeletes(rig, url, 1000, 30)) / median(await timesOf(30, () => client.ping()))
  })
  console.log(
    'A pattern delete that matches every value, confirmed by 4 processes, while those are freed in the ' +
      `background. Over a 20 ms link it takes ${short(trips)} round trips.\n`,
  )
  printTable(['values in Redis at first', 'median, ms', '95th percentile, ms'], lines)
}

async function timeDeletes(rig, url, keys, count) {
  const [worker] = await rig.workers(3, url, { load: () => 'a value' })
  rig.later(await attachTier(redisTier({ url, ...OPTIONS })))
  const remove = async (pattern) =>
    assert.deepEqual((await invalidate({ pattern })).processes, { confirmed: 4, pending: 0 })
  await worker.get('user:1')
  await timesOf(count, () => remove('warm-up:*'))

  // Copies of one real record stand for the rest, as loading a million would take minutes.
  const admin = rig.client()
  const [, [original]] = await admin.scan(0, 'MATCH', '*:value', 'COUNT', 100)
  for (let from = 1; from < keys; from += 10_000)
    await admin.eval(COPIES, 1, original, from, Math.min(from + 9999, keys - 1))
  assert.ok((await admin.dbsize()) >= keys)

  const times = []
  for (let at = 0; at < count; at++) {
    times.push(...(await timesOf(1, () => remove('user:*'))))
    // Each finds the fleet at rest.
    await sleep(url === rig.url ? 10 : 100)
  }
  return times
}
