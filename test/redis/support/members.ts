// A fleet inside the test's process: `attach` joins its real caches, and `join` adds a bare tier beside them.
import { expect, onTestFinished } from 'vitest'
import { attachTier, redisTier } from '../../../src/redis/index.js'
import { MemoryCache } from '../../../src/standalone.js'
import { reports, uniqueName } from '../../support/by-hand.js'
import { eventually } from './redis.js'

/** Deadlines that a busy machine does not run into. */
export const PATIENT = { timeout: '10s', confirmTimeout: '10s' }

export const DEFAULTS = { timeout: undefined, confirmTimeout: undefined }

function newTier(server, options) {
  const { url, client } = server
  return redisTier({ ...(client ? { client } : { url }), namespace: 'test', ...PATIENT, ...options })
}

export async function attach(server, options) {
  await server.ageLog?.(options?.namespace)
  const [tier, logged] = [newTier(server, options), reports()]
  const detach = await attachTier(tier)
  onTestFinished(detach)
  return { tier, detach, logged, status: () => tier.status() }
}

export const sharedCache = (options) => new MemoryCache({ name: uniqueName(), shared: true, ...options })

export const addressOf = (key, cache = 'users') => ({ cache, key, id: `${cache} ${key}` })

/** Another process, as the test plays it. `applied` has the rules that the tier gave it. */
export async function join(server, options, { opens = true } = {}) {
  await server.ageLog?.(options?.namespace)
  const tier = newTier(server, options)
  const member = {
    tier,
    status: () => tier.status(),
    applied: [],
    logged: reports(),
    apply: async () => 0,
    open: () =>
      tier.open({
        apply(rule) {
          member.applied.push(rule)
          return member.apply(rule)
        },
      }),
    /** What the fleet has for a key. It leaves no lease behind. */
    async find(key, cache) {
      const claim = tier.claim(addressOf(key, cache))
      const entry = await claim.found
      claim.release()
      return entry
    },
    /** Begins a load, and gives the function that ends it. */
    async begin(key, cache) {
      const claim = tier.claim(addressOf(key, cache))
      expect(await claim.found).toBeUndefined()
      return (value, more) => claim.fill({ value, ttl: 60_000, tags: [], ...more })
    },
    /** Loads a value, and waits until Redis has it. */
    async share(key, value, more) {
      ;(await member.begin(key, more?.cache))(value, more)
      expect(await member.find(key, more?.cache)).toBeDefined()
    },
    set: (key, value) =>
      tier.publish(
        { cache: 'users', keys: [key] },
        { address: addressOf(key), entry: { value, ttl: 60_000, tags: [] } },
      ),
  }
  onTestFinished(() => tier.close())
  if (opens) await member.open()
  return member
}

/** Waits until each member's status has these fields. */
export function statusIs(fields, ...members) {
  return eventually(async () => {
    for (const member of members) expect(await member.status()).toMatchObject(fields)
  })
}

/** Waits until the members are connected, have sent all they had, and know each other and nobody else. */
export function together(...members) {
  return statusIs({ connected: true, queuedRules: 0, processes: members.length }, ...members)
}
