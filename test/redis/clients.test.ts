import { execFile } from 'node:child_process'
import { mkdtempSync, readFileSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join as joinPath } from 'node:path'
import { inspect, promisify } from 'node:util'
import ioredis6 from 'ioredis'
import ioredis5 from 'ioredis-5'
import { describe, expect, it, onTestFinished } from 'vitest'
import { join, statusIs, together } from './support/members.js'
import { startProcesses } from './support/processes.js'
import { eventually, noRedis, scan, startCluster, startRedis, startSentinel } from './support/redis.js'
import { freePort } from './support/server.mjs'

const run = promisify(execFile)

/** Shares a value from `a` to `b`, and deletes it from `b`. */
async function shareAndDelete(a, b, key = 'k') {
  await a.share(key, 'shared')
  expect((await b.find(key)).value).toBe('shared')
  expect(await b.tier.publish({ keys: [key] })).toEqual({ published: true, confirmed: 2, pending: 0 })
  expect(await a.find(key)).toBeUndefined()
}

describe.skipIf(noRedis).each([
  [5, ioredis5],
  [6, ioredis6],
])("the app's own client, of ioredis %i", (_, Redis) => {
  it('keeps to its keyPrefix, database and namespace, and is left open', async () => {
    const redis = await startRedis()
    const client = new Redis(redis.url, {
      keyPrefix: 'app[1]:',
      db: 2,
      stringNumbers: true,
      enableOfflineQueue: false,
    })
    onTestFinished(() => client.disconnect())
    const [a, b] = [await join({ client }), await join({ client })]
    const neighbour = await join({ client }, { namespace: 'test:2' })
    await eventually(() => client.set('session', 'kept'))
    await neighbour.share('k', 'theirs')
    await shareAndDelete(a, b)

    await a.share('k', 'ours')
    await a.tier.publish({ patterns: ['*'] })
    await redis.admin.select(2)
    await eventually(async () =>
      expect(await redis.values()).toEqual([expect.stringContaining('memo:test:2:')]),
    )
    expect([(await neighbour.find('k')).value, neighbour.applied]).toEqual(['theirs', []])
    expect((await scan(redis.admin, '*')).filter((key) => !key.startsWith('app[1]:memo:test:'))).toEqual([
      'app[1]:session',
    ])
    await Promise.all([a, b, neighbour].map(({ tier }) => tier.close()))
    expect(await client.get('session')).toBe('kept')
    await eventually(async () => expect(await redis.admin.info('clients')).toMatch(/connected_clients:2\s/))
  })

  it('is not connected or changed if it is lazy', async () => {
    const client = new Redis((await startRedis()).url, { lazyConnect: true })
    const before = inspect(client)
    await shareAndDelete(await join({ client }), await join({ client }))
    expect([client.status, inspect(client)]).toEqual(['wait', before])
  })

  it('spreads values over a Cluster, frees them on each node, and outlives a node', async () => {
    const nodes = await startCluster()
    const client = new Redis.Cluster([{ host: '127.0.0.1', port: nodes[0].port }], {
      lazyConnect: true,
      scaleReads: 'slave',
      redisOptions: { keyPrefix: 'app:' },
    })
    const [a, b] = [await join({ client }), await join({ client })]
    const keys = Array.from({ length: 30 }, (_, at) => `user:${at}`)
    const perNode = () => Promise.all(nodes.map((node) => scan(node.admin, 'app:memo:*:value')))
    for (const key of keys) await a.share(key, key)
    expect((await perNode()).map((values) => values.length > 0)).toEqual([true, true, true])
    for (const key of keys) expect((await b.find(key)).value).toBe(key)
    expect(await b.tier.publish({ prefixes: ['user:'] })).toMatchObject({ confirmed: 2, pending: 0 })
    await eventually(async () => expect(await perNode()).toEqual([[], [], []]))

    const logs = await Promise.all(nodes.map((node) => scan(node.admin, '*{log}')))
    await nodes.findLast((_, at) => logs[at].length === 0).kill()
    for (const key of keys) expect(await a.find(key)).toBeUndefined()
    expect(await b.tier.publish({ keys: ['k'] })).toMatchObject({ confirmed: 2, pending: 0 })
  }, 60_000)

  it('follows a Sentinel failover, and a delete that the failover lost still holds', async () => {
    const { master, replica, options } = await startSentinel()
    const client = new Redis({ ...options, lazyConnect: true })
    const [a, b] = [await join({ client }), await join({ client })]
    await a.share('k', 'old')
    await eventually(async () => expect(await replica.values()).toHaveLength(1))
    // The replica hears nothing more from here on.
    await replica.admin.config('SET', 'masterauth', 'wrong')
    await master.admin.client('KILL', 'TYPE', 'REPLICA')
    expect(await a.tier.publish({ keys: ['k'] })).toMatchObject({ confirmed: 2 })
    await master.kill()

    await eventually(() => expect(a.applied).toContainEqual({}))
    await together(a, b)
    expect([await a.find('k'), await b.find('k')]).toEqual([undefined, undefined])
    await eventually(() => shareAndDelete(a, b, `after ${Math.random()}`))
  }, 60_000)
})

describe.skipIf(noRedis)('a URL', () => {
  it('may name a keyPrefix, as ioredis allows', async () => {
    const redis = await startRedis()
    await join({ url: `${redis.url}?keyPrefix=app:` })
    expect(await scan(redis.admin, '*{log}')).toEqual(['app:memo:test:{log}'])
  })

  it('may hold a password and ask for TLS', async () => {
    const dir = mkdtempSync(joinPath(tmpdir(), 'memo-tls-'))
    onTestFinished(() => rmSync(dir, { recursive: true }))
    const [key, cert, port] = [joinPath(dir, 'key.pem'), joinPath(dir, 'cert.pem'), await freePort()]
    const subject = '-subj /CN=test -addext subjectAltName=IP:127.0.0.1'
    const request = `req -x509 -nodes -days 1 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 ${subject}`
    await run('openssl', [...request.split(' '), '-keyout', key, '-out', cert])
    const tls = [`tls-port ${port}`, `tls-key-file ${key}`, `tls-cert-file ${cert}`, 'tls-auth-clients no']
    await startRedis(() => [...tls, 'requirepass p@ss/word'])
    const server = { url: `rediss://:${encodeURIComponent('p@ss/word')}@127.0.0.1:${port}` }

    let loads = 0
    const [a, b] = await startProcesses(
      2,
      server,
      { load: () => ++loads },
      {},
      { env: { NODE_EXTRA_CA_CERTS: cert } },
    )
    expect([await a.get('k'), await b.get('k')]).toEqual([1, 1])
    const distrusting = await join(server)
    expect([distrusting.status().connected, distrusting.logged[0].message]).toEqual([
      false,
      expect.stringMatching(/certificate/),
    ])
  })

  it.each([
    ['is wrong', ['requirepass right'], /WRONGPASS/],
    ['is repeated by the server', ['rename-command AUTH ""', 'rename-command HELLO ""'], /unknown command/],
  ])('keeps its password out of the log when that %s', async (_, config, cause) => {
    const { port } = await startRedis(() => config)
    const { logged, status } = await join({ url: `redis://:s3cret@127.0.0.1:${port}` })
    expect(logged[0].message).toMatch(cause)
    expect(inspect([logged, status()], { depth: null })).not.toMatch(/s3cret/)
  })

  it('needs only the rights that the docs list, which leave out KEYS and FLUSH', async () => {
    const redis = await startRedis()
    const docs = readFileSync(new URL('../../docs/redis-format.md', import.meta.url), 'utf8')
    const [, rights] = /^ACL SETUSER shop (.*?)```/ms.exec(docs)
    await redis.admin.acl('SETUSER', 'shop', ...rights.trim().split(/\s+/))
    const server = { url: `redis://shop:secret@127.0.0.1:${redis.port}/1` }
    const [a, b] = [await join(server, { namespace: 'shop' }), await join(server, { namespace: 'shop' })]
    await shareAndDelete(a, b)
    await a.set('k', 1)
    await a.tier.publish({})
    await redis.admin.select(1)
    await eventually(async () => expect(await redis.values()).toEqual([]))
    await b.tier.close()
    await statusIs({ processes: 1, errors: 0 }, a)
    // ioredis introduces itself with CLIENT to newer servers, and goes on if that is refused.
    expect((await redis.admin.acl('LOG')).filter((denial) => !/,client\|/.test(String(denial)))).toEqual([])
    expect(await redis.admin.info('commandstats')).not.toMatch(/cmdstat_(keys|flush)/)
  })
})

describe.skipIf(noRedis)('a script', () => {
  const script = (load, end) => `(async () => {
    const { attachTier, redisTier } = ${load}('fastify-memo/redis')
    const { invalidate } = ${load}('fastify-memo/cache')
    const detach = await attachTier(redisTier({ url: process.argv[1], confirmTimeout: '10s' }))
    console.log(JSON.stringify(await invalidate({ key: 'k' })))
    ${end}
  })()`
  const node = async (code, url) =>
    JSON.parse((await run(process.execPath, ['-e', code, url], { timeout: 20_000 })).stdout)

  it.each(['require', 'await import'])('ends once it has detached, under %s', async (load) => {
    const { url } = await startRedis()
    expect(await node(script(load, 'await detach()'), url)).toEqual({
      deleted: 0,
      processes: { confirmed: 1, pending: 0 },
    })
  })

  it('is not kept alive by retries while Redis is down', async () => {
    const redis = await startRedis()
    await redis.kill()
    expect(await node(script('require', ''), redis.url)).toMatchObject({ published: false })
  })
})
