import assert from 'node:assert/strict'
import { attachTier, redisTier } from '../../dist/esm/redis/index.js'
import { invalidate } from '../../dist/esm/standalone.js'
import { bytesInUse, milliseconds } from '../lib/measure.mjs'
import { printTable, short } from '../lib/report.mjs'
import { OPTIONS, withRedis } from './rig.mjs'

const RULES = 20_000
const AT_ONCE = 100

export function log() {
  return withRedis(async (rig) => {
    await rig.workers(3, rig.url)
    const detach = await attachTier(redisTier({ url: rig.url, ...OPTIONS }))
    let made = 0
    const deleting = await milliseconds(() =>
      Promise.all(
        Array.from({ length: AT_ONCE }, async () => {
          while (made < RULES)
            assert.equal((await invalidate({ key: `user:${made++}` })).processes.confirmed, 4)
        }),
      ),
    )
    await detach()

    const [tier, before] = [redisTier({ url: rig.url, ...OPTIONS }), await bytesInUse()]
    const joining = await milliseconds(async () => rig.later(await attachTier(tier)))
    assert.ok(tier.status().connected)
    const bytes = (await bytesInUse()) - before
    console.log(
      `The log, filled with ${short(RULES)} deletes of one key each, ${AT_ONCE} at a time, over 4 processes.\n`,
    )
    printTable(
      ['confirmed deletes a second', 'joining, ms', 'memory in each process, MB'],
      [[(RULES / deleting) * 1000, joining, bytes / 1e6].map(short)],
    )
  })
}
