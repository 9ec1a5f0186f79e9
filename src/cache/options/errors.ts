/** Thrown when a cache, a decorator or the plugin is given options that cannot work. */
export class CacheConfigError extends Error {
  override name = 'CacheConfigError'
}

/** What callers get when a load outlasts the cache's `timeout` or `softTimeout`. */
export class CacheTimeoutError extends Error {
  override name = 'CacheTimeoutError'

  constructor(cache: string, timeoutMs: number, option: 'timeout' | 'softTimeout' = 'timeout') {
    super(
      `${cache}: the load did not end within ${timeoutMs} ms. Look for a slow query or API call, or raise "${option}".`,
    )
  }
}

/** A value as an error message shows it: short, and without running any of the value's own code. */
export function describe(value: unknown): string {
  if (typeof value === 'string') return JSON.stringify(value.slice(0, 80))
  if (typeof value === 'function') return 'a function'
  if (typeof value === 'object' && value !== null) return Array.isArray(value) ? 'an array' : 'an object'
  return String(value)
}

/** The error for one option of `owner` that is not what it has to be. */
export function badOption(owner: string, option: string, expected: string, got: unknown): CacheConfigError {
  return new CacheConfigError(`${owner}: ${option} must be ${expected}, got ${describe(got)}`)
}

/** For a `cacheOf` of one installed version that is used on a function of another. */
export function otherVersion(owner: string): Error {
  return new Error(
    `${owner}: it is cached by another version of fastify-memo, so this one cannot set or refresh it. ` +
      'Install a single version (npm dedupe), or use delete().',
  )
}
