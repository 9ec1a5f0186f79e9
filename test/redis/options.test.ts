import { inspect } from 'node:util'
import { expect, it } from 'vitest'
import { redisTier } from '../../src/redis/index.js'
import { CacheConfigError } from '../../src/standalone.js'

const url = 'redis://:s3cret@127.0.0.1:6379'

it.each([
  [undefined, /options must be an object/],
  [url, /as an option/],
  [{}, /either url or client, got neither/],
  [{ url: undefined }, /check that it is set. To run without Redis, attach no tier/],
  [{ url, client: {} }, /got both/],
  [{ client: url }, /client must be a Redis or Cluster of ioredis/],
  [{ url: '' }, /url must look like/],
  [{ url: 'http://:s3cret@127.0.0.1' }, /url must look like/],
  [{ url: 'redis://:s3cret#@127.0.0.1' }, /Percent-encode/],
  [{ url, namspace: 'a' }, /unknown option "namspace"/],
  [{ url, namespace: '' }, /namespace must be/],
  [{ url, namespace: 'a{b}' }, /namespace must be/],
  [{ url, timeout: 0 }, /timeout must be/],
  [{ url, confirmTimeout: '5 parsecs' }, /confirmTimeout must be/],
  [{ url, leaseTimeout: Infinity }, /leaseTimeout must be/],
  [{ url, forgetAfter: 60 }, /forgetAfter must be a duration from 1000 ms/],
  [{ url, disconnectedTtl: -1 }, /disconnectedTtl must be/],
  [{ url, heartbeat: 10 }, /heartbeat must be a duration from 100 ms/],
  [{ url, heartbeat: '20s', forgetAfter: '1m' }, /forgetAfter must be at least 4 times heartbeat/],
  [{ url, version: '' }, /version must be/],
  [{ url, version: Number.NaN }, /version must be/],
  [{ url, maxRules: 10 }, /maxRules must be/],
  [{ url, serialize: JSON }, /serialize must be an object with the functions encode and decode/],
])('refuses %j, and says why without the password', (options, message) => {
  expect(() => redisTier(options)).toThrow(CacheConfigError)
  expect(() => redisTier(options)).toThrow(message)
  expect(() => redisTier(options)).not.toThrow(/s3cret/)
})

it('is idle and untrusted until it is opened, and shows no password when logged', async () => {
  const tier = redisTier({ url, disconnectedTtl: 0 })
  expect([tier.trustedUntil, tier.disconnectedTtl]).toEqual([0, 0])
  expect(tier.status()).toMatchObject({ connected: false, namespace: 'default', processes: 1 })
  expect(await tier.claim({ cache: 'c', key: 'k', id: 'k' }).found).toBeUndefined()
  expect(inspect(tier, { depth: null, showHidden: true }) + JSON.stringify(tier)).not.toMatch(/s3cret/)
  await tier.close()
})
