export interface Config {
  host: string
  port: number
  logLevel: string
  production: boolean
  cacheTtlMs: number
  adminToken: string | undefined
  upstreamUrl: string | undefined
  redisUrl: string | undefined
}

/** An environment variable holds something that the server cannot start with. */
export class ConfigError extends Error {}

const LOG_LEVELS = ['trace', 'debug', 'info', 'warn', 'error', 'fatal', 'silent']

export function readConfig(): Config {
  return {
    host: text('HOST') ?? '127.0.0.1',
    port: integer('PORT', 0, 65_535) ?? 3000,
    logLevel: oneOf('LOG_LEVEL', LOG_LEVELS) ?? 'info',
    production: process.env.NODE_ENV === 'production',
    cacheTtlMs: integer('CACHE_TTL_MS', 1, 86_400_000) ?? 60_000,
    adminToken: text('CACHE_ADMIN_TOKEN'),
    upstreamUrl: baseUrl('UPSTREAM_URL'),
    redisUrl: url('REDIS_URL', ['redis', 'rediss']),
  }
}

function text(name: string): string | undefined {
  const value = process.env[name]?.trim()
  // An empty value is most often a secret that did not arrive, which a default would hide.
  if (value === '') throw new ConfigError(`${name} is empty. Give it a value, or unset it.`)
  return value
}

function integer(name: string, min: number, max: number): number | undefined {
  const value = text(name)
  if (value === undefined) return undefined
  if (/^\d+$/.test(value) && Number(value) >= min && Number(value) <= max) return Number(value)
  throw new ConfigError(`${name} must be a whole number from ${min} to ${max}, got "${value}".`)
}

function oneOf(name: string, choices: string[]): string | undefined {
  const value = text(name)
  if (value === undefined || choices.includes(value)) return value
  throw new ConfigError(`${name} must be one of ${choices.join(', ')}, got "${value}".`)
}

function url(name: string, schemes: string[]): string | undefined {
  const value = text(name)
  if (value === undefined) return undefined
  const starts = schemes.map((scheme) => `${scheme}://`)
  if (URL.canParse(value) && starts.some((start) => value.startsWith(start))) return value
  // The value is left out, as a URL may hold a password.
  throw new ConfigError(`${name} must be a URL that starts with ${starts.join(' or ')}`)
}

function baseUrl(name: string): string | undefined {
  const value = url(name, ['http', 'https'])
  if (value === undefined) return undefined
  const { href, origin, pathname } = new URL(value)
  if (href === origin + pathname) return href
  throw new ConfigError(`${name} takes a host and a path alone. Add credentials as headers in upstream.ts.`)
}
