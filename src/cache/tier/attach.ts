import { badOption, CacheConfigError } from '../options/index.js'
import { applyRule, registry } from '../process/index.js'
import type { Tier } from './tier.js'

export function attachedTier(): Tier | undefined {
  return registry.tier as Tier | undefined
}

/**
 * Joins this process's caches to a fleet without Fastify, in a queue worker for instance. Gives the
 * function that leaves the fleet and closes the tier.
 */
export async function attachTier(tier: Tier): Promise<() => Promise<void>> {
  if (typeof tier?.open !== 'function') throw badOption('attachTier', 'tier', 'made by redisTier()', tier)
  if (registry.tier !== undefined && registry.tier !== tier) {
    throw new CacheConfigError(
      'tier: this process is already attached to another tier, and all its caches share one. ' +
        'Pass the same redisTier() to each app, or close the first app.',
    )
  }
  let attached = true
  const detach = async (): Promise<void> => {
    if (!attached) return
    attached = false
    if (--registry.tierUses > 0) return
    registry.tier = undefined
    await tier.close()
  }
  registry.tier = tier
  try {
    if (++registry.tierUses === 1) await tier.open({ apply: (rule) => applyRule(rule) })
  } catch (error) {
    await detach()
    throw error
  }
  return detach
}
