import type { FastifyInstance, FastifyRequest } from 'fastify'
import { type Source, toSources } from '../cache/features/source/index.js'
import {
  badOption,
  CacheConfigError,
  CORRECTNESS_OPTIONS,
  checkOptionNames,
  optionalFunction,
} from '../cache/options/index.js'
import type { ProcessOptions } from '../cache/process/index.js'
import type { Tier } from '../cache/tier/index.js'
import { withoutForeignOptions } from './autoload.js'
import { DEFAULT_REGISTRY, type MetricsRegistry } from './metrics/registry.js'

/** Decides whether a request gets in. Only `true` admits it. Runs after the app's own `preHandler` hooks. */
export type Authorize = (request: FastifyRequest) => boolean | Promise<boolean>

/** Options of the admin routes. With neither `token` nor `authorize`, only a local developer gets in. */
export interface AdminOptions {
  /** Where the routes are. Default `'/_cache'`. */
  path?: string | undefined
  /** The secret that requests send as `Authorization: Bearer <token>`. `undefined` is no token. */
  token?: string | undefined
  /** Your own check. With `token` too, a request has to pass both. */
  authorize?: Authorize | undefined
}

/** Options of the Prometheus metrics. */
export interface MetricsOptions {
  /** Where they are served. Default `'/metrics'`; `false` only fills the registry. */
  path?: string | false | undefined
  /** The registry to fill and serve, of any prom-client from 13 on. Default: that of the plugin's prom-client 15. */
  registry?: MetricsRegistry | undefined
  /** Who may scrape. Default: anyone, since the metrics hold no keys. */
  authorize?: Authorize | undefined
}

/** Options of `memoPlugin`. It needs none. Those of `configure` hold for the process until the app closes. */
export interface MemoPluginOptions extends ProcessOptions {
  /** The admin routes and the operator's page, or `false` for none. */
  admin?: AdminOptions | boolean | undefined
  /** The Prometheus metrics, or `false` for none. */
  metrics?: MetricsOptions | boolean | undefined
  /** Joins this process to a fleet: `redisTier({ url, namespace })`. Closed with the app. Default: none. */
  tier?: Tier | undefined
  /** The databases that tell the caches what to delete: `postgresSource({ url })`. Closed with the app. Default: none. */
  source?: Source | readonly Source[] | undefined
}

/** Options that `register` applies only to an encapsulated plugin. Ours is not, so it passes them to its routes. */
export interface ScopeOptions {
  prefix?: string
  logLevel?: string
  logSerializers?: Record<string, (value: unknown) => string>
}

/** Checked `AdminOptions`. */
export interface AdminSettings extends AdminOptions {
  path: string
  logLevel: string | undefined
  /** Whether the plugin has `partition`. */
  isPartitioned: boolean
}

/** Checked `MetricsOptions`. */
export interface MetricsSettings extends MetricsOptions {
  path: string | false
  registry: MetricsRegistry
  /** Whether the options left the choice of registry to the plugin. */
  isDefaultRegistry: boolean
}

/** Checked options. A section that is turned off is absent. */
interface PluginSettings {
  admin: AdminSettings | undefined
  metrics: MetricsSettings | undefined
  /** For `configure`, which checks them. */
  processOptions: ProcessOptions
  tier: Tier | undefined
  sources: readonly Source[]
  scope: ScopeOptions
}

/** How messages name the plugin. */
export const OWNER = 'memoPlugin'

const OPTIONS = ['admin', 'metrics', 'defaults', 'maxTotalBytes', 'tier', 'source', ...CORRECTNESS_OPTIONS]

export function toPluginSettings(
  app: FastifyInstance,
  options: MemoPluginOptions & ScopeOptions,
): PluginSettings {
  const { prefix, logLevel, logSerializers, ...rest } = options
  const own = withoutForeignOptions(app, rest, OPTIONS)
  checkOptionNames(OWNER, own, OPTIONS)
  const { admin: adminOptions, metrics: metricsOptions, tier, source, ...processOptions } = own
  const admin = toSection('admin', adminOptions, ['path', 'token', 'authorize'])
  const metrics = toSection('metrics', metricsOptions, ['path', 'registry', 'authorize'])
  return {
    admin: admin && {
      path: toPath('admin.path', admin.path ?? '/_cache'),
      token: toToken(admin.token),
      authorize: optionalFunction(OWNER, 'admin.authorize', admin.authorize),
      logLevel,
      isPartitioned: Boolean(own.partition),
    },
    metrics: metrics && {
      path: metrics.path === false ? false : toPath('metrics.path', metrics.path ?? '/metrics'),
      registry: toRegistry(metrics.registry ?? DEFAULT_REGISTRY),
      isDefaultRegistry: metrics.registry == null,
      authorize: optionalFunction(OWNER, 'metrics.authorize', metrics.authorize),
    },
    processOptions,
    tier: toTier(tier),
    sources: toSources(OWNER, source ?? []),
    scope: { prefix, logLevel, logSerializers },
  }
}

function toSection<O extends object>(
  option: string,
  value: O | boolean | undefined,
  known: readonly string[],
): Partial<O> | undefined {
  if (value === false) return undefined
  if (value == null || value === true) return {}
  if (typeof value !== 'object') throw badSecret(option, 'an object or false', value)
  checkOptionNames(`${OWNER}: ${option}`, value, known)
  return value
}

function toPath(option: string, path: unknown): string {
  if (typeof path === 'string' && /^\/[^\s:*?#]*$/.test(path)) return path.replace(/(?<=.)\/$/, '')
  throw badOption(OWNER, option, 'a path that starts with "/", with no parameter, wildcard or query', path)
}

function toToken(token: unknown): string | undefined {
  if (token == null) return undefined
  if (typeof token !== 'string') throw badSecret('admin.token', 'a string', token)
  if (token.trim() === '') {
    throw new CacheConfigError(
      `${OWNER}: admin.token is empty. Give it a long random secret, or leave it out.`,
    )
  }
  if (token !== token.trim() || /[^ -~]/.test(token)) {
    throw new CacheConfigError(
      `${OWNER}: admin.token cannot be sent in a header. Use printable ASCII, with no space or newline at either end.`,
    )
  }
  return token
}

function toRegistry(registry: MetricsRegistry): MetricsRegistry {
  // No `instanceof`: the app may have its own copy of prom-client.
  if (typeof registry.registerMetric === 'function') return registry
  throw badOption(OWNER, 'metrics.registry', 'a prom-client Registry', registry)
}

function toTier(tier: Tier | undefined): Tier | undefined {
  if (tier == null || typeof tier.open === 'function') return tier ?? undefined
  throw badSecret('tier', "made by redisTier() from 'fastify-memo/redis'", tier)
}

/** Like `badOption`, where the value may be a token or a URL with a password: it shows only the type. */
function badSecret(option: string, expected: string, got: unknown): CacheConfigError {
  return new CacheConfigError(`${OWNER}: ${option} must be ${expected}, got a value of type ${typeof got}`)
}
