import { describe, expect, it } from 'vitest'
import { shorten } from '../../src/cache/rules/long-key.js'
import { invalidate } from '../../src/standalone.js'
import { deferred } from '../support/by-hand.js'
import { attach, join, sharedCache, statusIs, together } from './support/members.js'
import { eventually, noRedis, startRedis } from './support/redis.js'
import { startWire } from './support/wire.js'

describe.skipIf(noRedis)('confirming a delete', () => {
  it('gives a rule to the others, and not back to its maker', async () => {
    const redis = await startRedis()
    const [a, b] = [await join(redis), await join(redis)]
    const rule = { cache: 'users', keys: ['', 'a\n\ud800'], tags: ['t'] }
    expect(await a.tier.publish(rule)).toEqual({ published: true, confirmed: 2, pending: 0 })
    expect([a.applied, b.applied]).toEqual([[], [rule]])
  })

  it('counts a process only once it has finished applying the rule', async () => {
    const redis = await startRedis()
    const [a, b, applying] = [await join(redis, { confirmTimeout: 700 }), await join(redis), deferred()]
    b.apply = () => applying.promise
    expect(await a.tier.publish({ keys: ['k'] })).toMatchObject({ confirmed: 1, pending: 1 })
    applying.resolve(0)
    await eventually(async () => expect(await a.tier.publish({ keys: ['k'] })).toMatchObject({ pending: 0 }))
  })

  it('drops the memory of a process that failed to apply a rule, before it confirms', async () => {
    const redis = await startRedis()
    const [a, b, dropping] = [await join(redis, { confirmTimeout: 1500 }), await join(redis), deferred()]
    b.apply = (rule) => (rule.keys ? Promise.reject(new Error('out of memory')) : dropping.promise)
    expect(await a.tier.publish({ keys: ['k'] })).toMatchObject({ pending: 1 })
    dropping.resolve(0)
    await eventually(() => expect(b.applied).toEqual([{ keys: ['k'] }, {}]))
  })

  it('takes a rule that it cannot read for a delete of everything', async () => {
    const redis = await startRedis()
    const a = await join(redis)
    for (const [at, text] of ['{"keys":', '{"keys":["a"],"regex":["b"]}', 'null'].entries())
      await redis.admin.xadd('memo:test:{log}', `${at + 2}-1`, 'at', 0, 'rule', text)
    await eventually(() => expect(a.applied).toEqual([{}, {}, {}]))
  })
})

describe.skipIf(noRedis)('a shared value and the rules after it', () => {
  it('is a miss after a rule that matches it, and only then', async () => {
    const redis = await startRedis()
    const [a, b] = [await join(redis), await join(redis)]
    const key = shorten(`user:${'x'.repeat(600)}`)
    const matching = [{}, { cache: 'users' }, { tags: ['t2'] }, { prefixes: [`user:${'x'.repeat(550)}`] }]
    for (const rule of [...matching, { keys: [`user:${'x'.repeat(600)}`] }, { patterns: ['u*x'] }]) {
      await a.share(key, 1, { tags: ['t1', 't2'] })
      await b.tier.publish({ cache: 'orders' })
      await b.tier.publish({ keys: ['user:'], prefixes: ['x'], tags: ['t'] })
      expect(await b.find(key)).toMatchObject({ value: 1, tags: ['t1', 't2'] })
      await b.tier.publish(rule)
      expect(await a.find(key)).toBeUndefined()
    }
  })

  it('is not stored when a tag of its result was deleted during its load', async () => {
    const redis = await startRedis()
    const [a, b] = [await join(redis), await join(redis)]
    const [endOutdated, endOther] = [await a.begin('1'), await a.begin('2')]
    await b.tier.publish({ tags: ['gone'] })
    endOutdated('old', { tags: ['gone'] })
    endOther('fine', { tags: ['other'] })
    expect([await b.find('1'), (await b.find('2')).value]).toEqual([undefined, 'fine'])
  })

  it('is refused when its write arrives after the delete', async () => {
    const redis = await startRedis()
    const wire = await startWire(redis)
    const [a, b] = [await join(wire), await join(redis, { confirmTimeout: 300 })]
    const end = await a.begin('k')
    wire.freeze()
    end('old')
    await b.tier.publish({ keys: ['k'] })
    wire.mend()
    expect(await b.find('k')).toBeUndefined()
    expect(await redis.admin.info('commandstats')).toMatch(/cmdstat_unlink/)
  })

  it("is shared when its load began right after its own process's delete", async () => {
    const redis = await startRedis()
    const [a, b, applying] = [await join(redis), await join(redis), deferred()]
    await a.share('k', 'old')
    // While it is busy with another rule, its own stays in the queue for the whole load.
    a.apply = () => applying.promise
    void b.tier.publish({ keys: ['other'] })
    await eventually(() => expect(a.applied).toHaveLength(1))
    void a.tier.publish({ keys: ['k'] })
    ;(await a.begin('k'))('new')
    applying.resolve(0)
    expect((await b.find('k')).value).toBe('new')
  })

  it('is a miss in the deleting process before the rule has reached Redis', async () => {
    const redis = await startRedis()
    const own = await attach(redis)
    const cache = sharedCache()
    for (let round = 0; round < 10; round++) {
      // These go first, so the rule that matters is still in the queue when the value is read.
      for (let other = 0; other < 300; other++) cache.delete('other')
      cache.delete('k')
      expect(await cache.getOrSet('k', () => round)).toBe(round)
      await statusIs({ queuedRules: 0 }, own)
    }
  })

  it('is taken by a reader that has yet to read as far as its writer', async () => {
    const redis = await startRedis()
    const [a, b, applying] = [await join(redis, { confirmTimeout: 50 }), await join(redis), deferred()]
    b.apply = () => applying.promise
    await a.tier.publish({ keys: ['first'] })
    await eventually(() => expect(b.applied).toHaveLength(1))
    await a.set('k', 'new')
    await eventually(async () => expect(await redis.values()).toHaveLength(1))
    const found = b.find('k')
    await eventually(async () => expect(await redis.admin.info('commandstats')).toMatch(/cmdstat_getrange/))
    applying.resolve(0)
    expect((await found).value).toBe('new')
  })

  it('is a miss once the rules since it are no longer all kept', async () => {
    const redis = await startRedis()
    const a = await join(redis, { maxRules: 100 })
    await a.share('k', 1)
    await Promise.all(Array.from({ length: 100 }, () => a.tier.publish({ keys: ['other'] })))
    const b = await join(redis)
    expect([await b.find('k'), await redis.admin.xlen('memo:test:{log}')]).toEqual([undefined, 100])
    expect(b.applied, 'rules from its own lifetime are gone').toEqual([{}])
  })

  it('is judged by the whole of a long log in a new process', async () => {
    const redis = await startRedis()
    const a = await join(redis)
    await Promise.all([a.share('kept', 1), a.share('gone', 1)])
    await Promise.all(
      Array.from({ length: 2500 }, (_, at) => a.tier.publish({ keys: [at === 2400 ? 'gone' : `${at}`] })),
    )
    const b = await join(redis)
    await together(a, b)
    expect([(await b.find('kept')).value, await b.find('gone')]).toEqual([1, undefined])
  })

  it('is freed in Redis in the background, and valid values are left', async () => {
    const redis = await startRedis()
    await attach(redis)
    const cache = sharedCache({ ttl: 0, maxSize: 0 })
    const keys = Array.from({ length: 600 }, (_, at) => `${at < 500 ? 'gone' : 'kept'}:${at}`)
    const tags = ['a header longer than the first read'.repeat(40)]
    await Promise.all(keys.map((key, at) => cache.getOrSet(key, () => at, { tags: at % 2 ? tags : [] })))
    await eventually(async () => expect(await redis.values()).toHaveLength(600))
    await invalidate({ prefix: 'gone:' })
    await eventually(async () => expect(await redis.values()).toHaveLength(100))
  })
})
