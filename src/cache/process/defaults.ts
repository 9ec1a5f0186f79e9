import {
  BUILT_IN_LIMITS,
  type CacheDefaults,
  checkOptionNames,
  type Limits,
  parseByteLimit,
  parseDuration,
  type Settings,
  toMaxSize,
} from '../options/index.js'
import { hasBudget } from './budget.js'
import { registry } from './registry.js'

/** Makes `defaults` the limits of decorators that name none, until the returned function is called. */
export function useDefaults(owner: string, defaults: CacheDefaults): () => void {
  checkOptionNames(owner, defaults, ['ttl', 'maxSize', 'maxBytes'])
  const maxBytes = parseByteLimit(owner, 'maxBytes', defaults.maxBytes ?? 0)
  const limits: Limits = {
    ttl: parseDuration(owner, 'ttl', defaults.ttl ?? BUILT_IN_LIMITS.ttl) || Infinity,
    maxSize: toMaxSize(owner, 'maxSize', defaults.maxSize ?? BUILT_IN_LIMITS.maxSize),
    maxSizeInBudget: toMaxSize(owner, 'maxSize', defaults.maxSize ?? 0),
    ...(maxBytes !== Infinity && {
      maxBytes,
      maxSizeWithBytes: toMaxSize(owner, 'maxSize', defaults.maxSize ?? 0),
    }),
  }
  registry.defaults = [limits, ...registry.defaults]
  return () => {
    registry.defaults = registry.defaults.filter((other) => other !== limits)
  }
}

/** The limits in force for a cache that names none. */
export function defaultLimits(): Limits {
  return registry.defaults.length === 0 ? BUILT_IN_LIMITS : registry.defaults[0]
}

export function maxSizeOf({ name, maxSize, maxBytes, keyStart }: Settings<unknown>): number {
  if (maxSize !== undefined) return maxSize
  // `defaults` are not for a MemoryCache.
  const limits = keyStart === undefined ? BUILT_IN_LIMITS : defaultLimits()
  if (hasBudget() && name !== undefined) return limits.maxSizeInBudget ?? limits.maxSize
  return (maxBytes === undefined ? limits.maxSizeWithBytes : undefined) ?? limits.maxSize
}

export function maxBytesOf({ maxBytes }: Settings<unknown>): number {
  return maxBytes ?? defaultLimits().maxBytes ?? Infinity
}

/** Whether a cache's entries are weighed as they are stored, and so count for the budget. */
export function countsBytes(own: Settings<unknown>): boolean {
  return own.isRoute === true || maxBytesOf(own) !== Infinity || (hasBudget() && own.name !== undefined)
}
