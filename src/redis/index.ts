// The entry point `fastify-memo/redis`.
import type { Tier } from '../cache/tier/index.js'
import { type RedisTierOptions, toTierSettings } from './options.js'
import { RedisTier } from './tier.js'

export type { Tier, TierStatus } from '../cache/tier/index.js'
export { attachTier } from '../cache/tier/index.js'
export type { RedisClient, RedisTierOptions, Serializer } from './options.js'

/**
 * Joins the caches of many processes through Redis: deletes reach them all, and caches with `shared: true`
 * share values and loads. It connects when given to the plugin's `tier` option or to `attachTier`.
 */
export function redisTier(options: RedisTierOptions): Tier {
  return new RedisTier(toTierSettings(options))
}
