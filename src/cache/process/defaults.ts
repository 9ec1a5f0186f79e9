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
import { registry } from './registry.js'

/** Makes `defaults` the limits of decorators that name none, until the returned function is called. */
export function useDefaults(owner: string, defaults: CacheDefaults): () => void {
  checkOptionNames(owner, defaults, ['ttl', 'maxSize', 'maxBytes'])
  const maxBytes = parseByteLimit(owner, 'maxBytes', defaults.maxBytes ?? 0)
  const limits: Limits = {
    ttl: parseDuration(owner, 'ttl', defaults.ttl ?? BUILT_IN_LIMITS.ttl) || Infinity,
    maxSize: toMaxSize(owner, defaults.maxSize ?? BUILT_IN_LIMITS.maxSize),
    ...(maxBytes !== Infinity && { maxBytes, maxSizeWithBytes: toMaxSize(owner, defaults.maxSize ?? 0) }),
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

type OwnLimits = Pick<Settings<unknown>, 'maxSize' | 'maxBytes'>

export function maxSizeOf({ maxSize, maxBytes }: OwnLimits): number {
  if (maxSize !== undefined) return maxSize
  const limits = defaultLimits()
  return (maxBytes === undefined ? limits.maxSizeWithBytes : undefined) ?? limits.maxSize
}

export function maxBytesOf({ maxBytes }: OwnLimits): number {
  return maxBytes ?? defaultLimits().maxBytes ?? Infinity
}
