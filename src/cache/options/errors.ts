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

/** Thrown while a call's id is made, to have the call run uncached with one warning on `topic`. */
export class UncacheableCall extends Error {
  constructor(
    readonly topic: string,
    message: string,
  ) {
    super(message)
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

/** Refuses anything but an object of `known` options, so that a misspelt one is not silently ignored. */
export function checkOptionNames(owner: string, options: unknown, known: readonly string[]): void {
  if (typeof options !== 'object' || options === null || Array.isArray(options)) {
    throw badOption(owner, 'options', 'an object', options)
  }
  const unknown = Object.keys(options).find((name) => !known.includes(name))
  if (unknown !== undefined) {
    throw new CacheConfigError(`${owner}: unknown option "${unknown}". The options are ${known.join(', ')}`)
  }
}

/** Gives back an option that is absent or a function, and refuses any other. */
export function optionalFunction<F>(owner: string, option: string, value: F | undefined): F | undefined {
  if (value == null) return undefined
  if (typeof value !== 'function') throw badOption(owner, option, 'a function', value)
  return value
}

/** Gives back an option that is absent or one of `choices`, and refuses any other. */
export function optionalChoice<C>(
  owner: string,
  option: string,
  value: C | undefined,
  choices: readonly C[],
): C | undefined {
  if (value == null) return undefined
  if (!choices.includes(value)) throw badOption(owner, option, choices.map(describe).join(' or '), value)
  return value
}

/** Gives back an option that is absent or text, and refuses any other, the empty text too. */
export function optionalText(owner: string, option: string, value: unknown): string | undefined {
  if (value == null) return undefined
  if (typeof value !== 'string' || value === '') throw badOption(owner, option, 'a non-empty string', value)
  return value
}

/** For a `cacheOf` of one installed version that is used on a function of another. */
export function otherVersion(owner: string): Error {
  return new Error(
    `${owner}: it is cached by another version of fastify-memo, so this one cannot set or refresh it. ` +
      'Install a single version (npm dedupe), or use delete().',
  )
}
