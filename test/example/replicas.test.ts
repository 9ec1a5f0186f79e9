import { describe, expect, onTestFinished, test } from 'vitest'
import { freePort, until } from '../package/support.js'
import { noRedis, startRedis } from '../redis/support/redis.js'
import { startExample } from './start-example.js'
import { call, startUpstream } from './support.js'

async function startReplicas(count, REDIS_URL) {
  const upstream = await startUpstream()
  onTestFinished(() => upstream.close())
  const replicas = []
  while (replicas.length < count) {
    const replica = await startExample({ REDIS_URL, UPSTREAM_URL: upstream.url })
    onTestFinished(() => replica.stop('SIGKILL'))
    replicas.push(replica)
  }
  return { upstream, replicas }
}

const nameAt = async ({ url }, id) => (await call(`${url}/users/${id}`)).body.name

describe.skipIf(noRedis)('with REDIS_URL', () => {
  test('replicas share a loaded user, and a write through one reaches the other and its card', async () => {
    const { upstream, replicas } = await startReplicas(2, (await startRedis()).url)
    const [first, second] = replicas

    // A busy machine can miss the tier's deadline, and then loads for itself. Another user is tried then.
    let id = 0
    await until(async () => {
      await nameAt(first, ++id)
      expect(await nameAt(second, id)).toBe(`User ${id}`)
      return upstream.count(`GET /users/${id}`) === 1
    })

    const card = async () => (await call(`${second.url}/users/${id}/card`)).body.title
    expect(await card()).toBe(`User ${id}`)

    await call(`${first.url}/users/${id}`, { method: 'PUT', payload: { name: 'Renamed' } })
    await until(async () => (await nameAt(second, id)) === 'Renamed')
    expect(await card()).toBe('Renamed')
    expect(await Promise.all(replicas.map((replica) => replica.stop()))).toEqual([0, 0])
  }, 90_000)
})

test('with no Redis at REDIS_URL the server still starts, caches and stops', async () => {
  const { upstream, replicas } = await startReplicas(1, `redis://127.0.0.1:${await freePort()}`)
  const [replica] = replicas
  expect([await nameAt(replica, 1), await nameAt(replica, 1)]).toEqual(['User 1', 'User 1'])
  expect(upstream.calls).toEqual(['GET /users/1'])
  expect(await replica.stop()).toBe(0)
})
