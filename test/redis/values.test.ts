import { describe, expect, it, onTestFinished, vi } from 'vitest'
import { attach, join, sharedCache } from './support/members.js'
import { eventually, noRedis, startRedis } from './support/redis.js'

class Money {
  constructor(readonly cents) {}
}

const cycle = { name: 'loop' }
cycle.self = [cycle]

const whole = {
  nothing: [undefined, null, { absent: undefined }, '', [], {}],
  undefined: undefined,
  numbers: [0, -1.5, 2 ** 53, Number.NaN, -Infinity, 1n, -(2n ** 100n)],
  text: ['2024-01-01T00:00:00.000Z', '\ufeff😀\n\0'],
  dates: [new Date(0), new Date(-1), new Date(8.64e15)],
  collections: new Map([
    [{ id: 1 }, new Set([1, '1'])],
    [1, new Map([['__proto__', /a/gi]])],
  ]),
  binary: [Buffer.from('ab'), new Uint8Array([1]), new Int16Array([1, 2, 3]).subarray(1), new ArrayBuffer(2)],
  large: { body: Buffer.alloc(2 ** 20, 7) },
  cycle,
}

const notWhole = {
  instance: new Money(1),
  nested: { list: [new Map([[1, new Money(1)]])] },
  subclass: new (class extends Map {})(),
  function: { run() {} },
  symbol: [Symbol('s')],
  symbolKey: { [Symbol('s')]: 1 },
  negativeZero: { change: -0 },
  sparse: Array(2),
  arrayWithField: Object.assign([1], { total: 1 }),
  sparseOfObjects: Object.assign(Array(2), [{}]),
  mapWithField: Object.assign(new Map(), { total: 1 }),
  inSet: new Set([{ change: -0 }]),
  protoKey: JSON.parse('{"__proto__":{"admin":true}}'),
  nullPrototype: Object.create(null),
  loneSurrogate: 'a\ud800',
  error: new Error('x'),
  errorInside: { failures: new Set([new TypeError('x', { cause: 1 })]) },
  toJSON: new URL('redis://127.0.0.1'),
}

describe.skipIf(noRedis)('a value on its way through Redis', () => {
  it('comes back as it was', async () => {
    const redis = await startRedis()
    const [a, b] = [await join(redis), await join(redis)]
    for (const [key, value] of Object.entries(whole)) {
      await a.share(key, value)
      const found = (await b.find(key)).value
      if (key === 'large') expect(found.body.equals(value.body)).toBe(true)
      else expect(found, key).toStrictEqual(value)
    }
    expect(a.logged).toEqual([])
  })

  it('may be a web of objects that refer to each other', async () => {
    const a = await join(await startRedis())
    const users = Array.from({ length: 60 }, (_, id) => ({ id, friends: [] }))
    // There are too many paths through it to follow each. Failing the read ends such a try.
    let reads = 0
    for (const user of users) {
      const friends = [1, 2, 5].map((step) => users[(user.id + step) % users.length])
      Object.defineProperty(user, 'friends', { get: () => (++reads < 1000 ? friends : expect.fail()) })
    }
    await a.share('web', users)
    const found = (await a.find('web')).value
    expect(found[59].friends.map((friend) => found.indexOf(friend))).toEqual([0, 1, 4])
  })

  it('stays local, with one warning that names serialize, if it would not', async () => {
    const redis = await startRedis()
    const { logged } = await attach(redis)
    const cache = sharedCache()
    for (const [key, value] of Object.entries(notWhole)) {
      await cache.getOrSet(key, () => value)
      expect(cache.get(key)).toBe(value)
    }
    await eventually(async () => expect(await redis.leases()).toEqual([]))
    expect(await redis.values()).toEqual([])
    expect(logged).toEqual([
      { level: 'warn', cache: cache.name, message: expect.stringMatching(/"serialize"/) },
    ])
  })

  it('goes through serialize only where the built-in format falls short', async () => {
    const redis = await startRedis()
    const serialize = {
      encode: vi.fn((money) => money.cents.toFixed()),
      decode: (data) => new Money(Number(data)),
    }
    const [a, b, without] = [
      await join(redis, { serialize }),
      await join(redis, { serialize }),
      await join(redis),
    ]
    await a.share('price', new Money(5))
    await a.share('date', new Date(1))
    expect([(await b.find('price')).value, (await b.find('date')).value]).toStrictEqual([
      new Money(5),
      new Date(1),
    ])
    expect(serialize.encode.mock.calls).toEqual([[new Money(5), 'users']])

    ;(await a.begin('refused'))(() => {})
    expect([await b.find('refused'), await without.find('price')]).toEqual([undefined, undefined])
    expect(a.logged.map(({ message }) => message)).toEqual([
      expect.stringMatching(/stays in this process.*toFixed/),
      expect.stringMatching(/could not be decoded/),
    ])
  })

  it('is what it was when it was stored, whatever the caller does to it next', async () => {
    const a = await join(await startRedis())
    const value = { body: Buffer.from('a') }
    const sent = a.set('k', value)
    value.body.fill('b')
    await sent
    expect(String((await a.find('k')).value.body)).toBe('a')
  })

  it('costs one command to read from Redis, and none to read from memory', async () => {
    const redis = await startRedis()
    const { status } = await attach(redis)
    const cache = sharedCache({ maxSize: 1 })
    for (const key of ['k', 'evicts k']) await cache.getOrSet(key, () => key)
    await eventually(async () => expect(await redis.values()).toHaveLength(2))
    const [monitor, seen] = [await redis.admin.monitor(), []]
    onTestFinished(() => monitor.disconnect())
    monitor.on('monitor', (_, args, source) => source !== 'lua' && seen.push(args))
    for (let call = 0; call < 100; call++) expect(await cache.getOrSet('k', () => 'loaded again')).toBe('k')
    await redis.admin.echo('done')
    await eventually(() => expect(seen).toContainEqual(['echo', 'done']))
    expect(seen.filter((args) => args.some((arg) => arg.endsWith(':lease')))).toHaveLength(1)
    expect(status()).toMatchObject({ hits: 1, misses: 2 })
  })

  it('stays among the processes of one version, while deletes and sets reach all', async () => {
    const redis = await startRedis()
    const [none, one, two] = [
      await join(redis),
      await join(redis, { version: 1 }),
      await join(redis, { version: '2' }),
    ]
    const members = [none, one, two, await join(redis, { version: '1' })]
    const found = async () => {
      const values = []
      for (const member of members) values.push((await member.find('k'))?.value)
      return values
    }
    for (const [value, member] of [none, one, two].entries()) await member.share('k', value)
    expect(await found()).toEqual([0, 1, 2, 1])
    expect(await two.set('k', 'given')).toMatchObject({ confirmed: 4, pending: 0 })
    expect(await found()).toEqual([undefined, undefined, 'given', undefined])
  })

  it('keeps the time it has left', async () => {
    const redis = await startRedis()
    const a = await join(redis)
    await a.share('k', 1, { ttl: 3_600_000.5 })
    await redis.admin.pexpire((await redis.values())[0], 30_000)
    await a.share('forever', 1, { ttl: Infinity })
    expect((await a.find('k')).ttl).toSatisfy((ttl) => ttl > 20_000 && ttl <= 30_000)
    expect((await a.find('forever')).ttl).toBe(Infinity)
  })

  it('is a miss, and is replaced, if its bytes are damaged or of another version', async () => {
    const redis = await startRedis()
    const a = await join(redis)
    await a.share('other', 'of another key')
    const [otherKey] = await redis.values()
    await a.share('k', 'sound')
    const key = (await redis.values()).find((name) => name !== otherKey)
    const record = await redis.admin.getBuffer(key)
    const damages = [
      () => redis.admin.setrange(key, record.length - 1, 'x'),
      () => redis.admin.setrange(key, 0, '\x02'),
      () => redis.admin.set(key, record.subarray(0, 30)),
      () => redis.admin.set(key, ''),
      () => redis.admin.multi().del(key).lpush(key, 'a list').exec(),
      () => redis.admin.copy(otherKey, key, 'REPLACE'),
    ]
    for (const damage of damages) {
      await damage()
      await a.share('k', 'sound')
      expect((await a.find('k')).value).toBe('sound')
    }
    expect(a.logged.map(({ message }) => message)).toEqual([expect.stringMatching(/^users: .*damaged/)])
  })
})
