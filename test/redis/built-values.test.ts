// These run the built package, whose copy of msgpackr is not the one that the source imports.
import { fileURLToPath } from 'node:url'
import { describe, expect, it } from 'vitest'
import { run } from '../package/support.js'
import { startProcesses } from './support/processes.js'
import { eventually, noRedis, startRedis } from './support/redis.js'

describe.skipIf(noRedis)('in the built package', () => {
  it('a text that starts with a byte order mark is shared, at any length and in any place', async () => {
    const texts = [0, 61, 62, 300, 70_000].map((length) => `\ufeff${'a'.repeat(length)}`)
    const values = [...texts, { [texts[2]]: new Map([[texts[3], new Set([`\ufeff${texts[2]}`])]]) }]
    const redis = await startRedis()
    let loads = 0
    const [a, b] = await startProcesses(2, redis, { load: () => values[loads++] })
    for (const at of values.keys()) await a.get(`${at}`)
    await eventually(async () => expect(await redis.values()).toHaveLength(values.length))
    for (const [at, value] of values.entries()) expect(await b.get(`${at}`)).toEqual(value)
    expect(loads).toBe(values.length)
  })

  it('the memory for a large value is given back', async () => {
    const { url } = await startRedis()
    const program = fileURLToPath(new URL('support/large-value.mjs', import.meta.url))
    for (const kind of ['written', 'read', 'kept local']) {
      const mebibytes = Number(
        await run([process.execPath, '--expose-gc', program, url, kind], { timeout: 60_000 }),
      )
      expect(mebibytes, kind).toBeLessThan(10)
    }
  })
})
