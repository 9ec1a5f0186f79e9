import { describe, expect, onTestFinished, test } from 'vitest'
import { attempt, run, until } from '../package/support.js'
import { EXAMPLE, startExample } from './start-example.js'
import { call, metric, startUpstream } from './support.js'

async function start(env = {}) {
  const example = await startExample(env)
  onTestFinished(() => example.stop('SIGKILL'))
  return example
}

async function upstreamForTest() {
  const upstream = await startUpstream()
  onTestFinished(() => upstream.close())
  return upstream
}

describe('starting', () => {
  test.each([
    [{ PORT: 'http' }, 'PORT must be a whole number from 0 to 65535, got "http".'],
    [{ CACHE_TTL_MS: '0' }, 'CACHE_TTL_MS must be a whole number from 1 to 86400000, got "0".'],
    [{ CACHE_ADMIN_TOKEN: '' }, 'CACHE_ADMIN_TOKEN is empty. Give it a value, or unset it.'],
    [
      { LOG_LEVEL: 'loud' },
      'LOG_LEVEL must be one of trace, debug, info, warn, error, fatal, silent, got "loud".',
    ],
    [{ UPSTREAM_URL: 'localhost:1' }, 'UPSTREAM_URL must be a URL that starts with http:// or https://'],
    [
      { UPSTREAM_URL: 'http://me:secret@localhost' },
      'UPSTREAM_URL takes a host and a path alone. Add credentials as headers in upstream.ts.',
    ],
    [{ REDIS_URL: ':secret@localhost' }, 'REDIS_URL must be a URL that starts with redis:// or rediss://'],
  ])('%o is refused in one line', async (env, message) => {
    const { code, stderr } = await attempt(EXAMPLE, { env: { PORT: '0', ...env } })
    expect({ code, stderr }).toEqual({ code: 1, stderr: `${message}\n` })
  })

  test('a port that is taken names the variable to set', async () => {
    const { port } = new URL((await upstreamForTest()).url)
    const { code, stderr } = await attempt(EXAMPLE, { env: { PORT: port } })
    expect(code).toBe(1)
    expect(stderr).toMatch(/EADDRINUSE.*Set another PORT/)
  })
})

test('the printed curl lines show one delete, and one write, reaching a user and its card', async () => {
  const example = await start()
  await until(() => example.output().includes('/demo/traffic'))
  const printed = []
  for (const line of example.output().match(/^curl .*(\/card|user:\*'|PUT.*)$/gm)) {
    printed.push(await run(['sh', '-c', line]))
  }
  expect(printed).toEqual(
    [
      /x-cache: MISS.*"title":"User 42"/s,
      /x-cache: HIT.*"title":"User 42"/s,
      /{"deleted":2}/,
      /x-cache: MISS.*"title":"User 42"/s,
      /"name":"New name"/,
      /x-cache: MISS.*"title":"New name"/s,
    ].map((part) => expect.stringMatching(part)),
  )
})

describe('the admin routes', () => {
  const purge = ({ url }, headers = {}) => call(`${url}/_cache?pattern=user:*`, { method: 'DELETE', headers })

  test('need the token once one is set, and it is never printed', async () => {
    const example = await start({ CACHE_ADMIN_TOKEN: 'open-sesame' })
    await call(`${example.url}/users/1`)
    expect((await purge(example)).status).toBe(401)
    expect((await purge(example, { authorization: 'Bearer wrong' })).status).toBe(401)
    expect((await purge(example, { authorization: 'Bearer open-sesame' })).body).toEqual({ deleted: 1 })
    await example.stop()
    expect(example.output()).toContain('Bearer $CACHE_ADMIN_TOKEN')
    expect(example.output()).not.toContain('open-sesame')
  })

  test('are closed in production without a token, where every line printed is JSON', async () => {
    const example = await start({ NODE_ENV: 'production' })
    expect((await purge(example)).status).toBe(403)
    await example.stop()
    for (const line of example.output().trim().split('\n')) expect(JSON.parse(line)).toHaveProperty('level')
  })
})

describe('made-up traffic', () => {
  const traffic = ({ url }, seconds) => call(`${url}/demo/traffic?seconds=${seconds}`, { method: 'POST' })
  const sent = (example) => example.output().match(/"url":"\/users/g)?.length ?? 0

  test('is as many requests as announced, and shows in the metrics', async () => {
    const example = await start()
    expect(await traffic(example, 1)).toMatchObject({ status: 202, body: { seconds: 1, requests: 20 } })
    await until(() => sent(example) >= 20)
    // The stand-in takes as long over this as six more requests would take to come.
    await call(`${example.url}/users/unknown`)
    expect(await metric(example.url, 'memo_cache_misses_total')).toBeGreaterThan(1)
    await example.stop()
    expect(sent(example)).toBe(21)
  })

  test('lasts ten minutes at most, and does not hold up a shutdown', async () => {
    const example = await start()
    expect((await traffic(example, 601)).status).toBe(400)
    await traffic(example, 600)
    await until(() => sent(example) > 0)
    expect(await example.stop()).toBe(0)
  })
})

describe('shutting down', () => {
  test.each(['SIGTERM', 'SIGINT'])('%s lets a request under way finish, then ends with 0', async (signal) => {
    const upstream = await upstreamForTest()
    const example = await start({ UPSTREAM_URL: upstream.url })
    const release = upstream.hold()
    const pending = call(`${example.url}/users/1`)
    await until(() => upstream.calls.length === 1)

    const exited = example.stop(signal)
    await until(() => example.output().includes('shutting down'))
    release()

    expect(await pending).toMatchObject({ status: 200, headers: { connection: 'close' } })
    expect(await exited).toBe(0)
  })
})
