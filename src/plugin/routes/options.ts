import type { FastifyRequest } from 'fastify'
import {
  badOption,
  CACHE_OPTIONS,
  type CacheOptions,
  checkOptionNames,
  type Duration,
  optionalChoice,
  optionalFunction,
  optionalTags,
  type Settings,
  toSettings,
  type WriteOptions,
} from '../../cache/options/index.js'
import type { CachedResponse, StoredResponse } from './response.js'

/** Options of a cached route, given as `config: { cache }`. */
export type RouteCacheOptions = Pick<
  CacheOptions<CachedResponse>,
  'hooks' | 'policy' | 'staleWhileRevalidate' | 'jitter'
> & {
  /** The name in stats and metrics. Default: the method and path, as in `GET /products/:id`. */
  name?: string
  /** How long a response lives; 0 for no limit. Default: the plugin's `defaults.ttl`, or 5 minutes. */
  ttl?: Duration | ((response: CachedResponse, request: FastifyRequest) => Duration)
  /** For this long after expiry, answer with the last response in place of a 5xx or a timeout. Default 0. */
  staleIfError?: Duration
  /** How long requests wait for the handler before they get a 503. Default 0: no limit. */
  timeout?: Duration
  /** Tags to store the response under, fixed or computed. */
  tags?: readonly string[] | ((response: CachedResponse, request: FastifyRequest) => readonly string[])
  /** Whether to store the response. One that is refused goes to its own client alone. */
  cacheIf?: (response: CachedResponse, request: FastifyRequest) => boolean
  /**
   * Who is asking. Each result has its own entry for each URL, and a request that gets one is cached even
   * with `Authorization`, `Cookie` or `request.user`, so it must tell apart all users whose responses differ.
   */
  key?: (request: FastifyRequest) => string | number | bigint | null | undefined
  /** The response is the same for all, even with `Authorization`, `Cookie` or `request.user`. Default `false`. */
  public?: boolean
  /** The most responses. Default 0: only `maxWeight` limits them. */
  maxSize?: number
  /** The most bytes, with keys and headers. Default 32 MiB; 0 for no limit. */
  maxWeight?: number
  /** Keep responses in the plugin's tier too, for the whole fleet. Default `false`. */
  shared?: boolean
}

/** Checked options of one route. */
export interface RouteSettings extends Pick<RouteCacheOptions, 'key' | 'cacheIf'> {
  readonly cache: Settings<StoredResponse>
  readonly public: boolean
  readonly writeOptionsFor: (request: FastifyRequest) => WriteOptions<StoredResponse>
}

const DEFAULT_MAX_BYTES = 32 * 1024 * 1024

const ROUTE_OPTIONS: readonly string[] = [
  ...CACHE_OPTIONS.filter((name) => name !== 'clone' && name !== 'sizeCalculation'),
  'tags',
  'cacheIf',
  'key',
  'public',
]

/** Checks a route's `config.cache`. `owner` names the route, and all its keys begin with `keyStart`. */
export function toRouteSettings(owner: string, given: unknown, keyStart: string): RouteSettings {
  const isDuration = typeof given === 'string' || typeof given === 'number'
  if (!isDuration && typeof given !== 'object') {
    throw badOption(owner, 'config.cache', "a duration such as '30s', an object of options, or false", given)
  }
  const options = (isDuration ? { ttl: given } : given) as RouteCacheOptions
  checkOptionNames(owner, options, ROUTE_OPTIONS)
  const { ttl, tags } = options
  const fixedTags = typeof tags === 'function' ? undefined : optionalTags(owner, tags)
  const cacheOptions: CacheOptions<StoredResponse> = {
    ...options,
    name: options.name ?? owner,
    ttl: typeof ttl === 'function' ? undefined : ttl,
    maxSize: options.maxSize ?? 0,
    maxWeight: options.maxWeight ?? DEFAULT_MAX_BYTES,
    sizeCalculation: (response: StoredResponse): number => response.bytes,
  }
  return {
    cache: toSettings(owner, cacheOptions, keyStart),
    key: optionalFunction(owner, 'key', options.key),
    cacheIf: optionalFunction(owner, 'cacheIf', options.cacheIf),
    public: optionalChoice(owner, 'public', options.public, [true, false]) ?? false,
    writeOptionsFor: (request: FastifyRequest): WriteOptions<StoredResponse> => ({
      ttl: typeof ttl === 'function' ? (response) => ttl(response, request) : undefined,
      tags: typeof tags === 'function' ? (response) => tags(response, request) : fixedTags,
    }),
  }
}
