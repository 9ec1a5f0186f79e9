import type { FastifyRequest, RouteGenericInterface } from 'fastify'
import {
  type ByteSize,
  badOption,
  CACHE_OPTIONS,
  type CacheOptions,
  type CommonOptions,
  type CorrectnessOptions,
  checkOptionNames,
  type Duration,
  oneOf,
  optionalFunction,
  optionalTags,
  type Settings,
  toSettings,
  type WriteOptions,
} from '../../cache/options/index.js'
import { hasBudget } from '../../cache/process/index.js'
import { CacheControl } from './cache-control.js'
import { copyAsText } from './copies.js'
import { rootName } from './identity.js'
import type { CachedResponse, StoredResponse } from './response.js'

/** A method's parameters may be narrowed, so that a function can say which params its route's requests have. */
type Callback<Arguments extends unknown[], Result> = { call(...args: Arguments): Result }['call']

/**
 * Options of a cached route, given as `config: { cache }`. `Route` types the request, as it does for
 * `app.get`: `RouteCacheOptions<{ Params: { id: string } }>`.
 */
export type RouteCacheOptions<Route extends RouteGenericInterface = RouteGenericInterface> = Pick<
  CacheOptions<CachedResponse>,
  'hooks' | 'policy' | 'staleWhileRevalidate' | 'jitter'
> &
  Omit<CorrectnessOptions, 'bypass'> & {
    /** Run the handler uncached: always, or for the requests for which this gives a truthy value. Default: none. */
    bypass?: boolean | Callback<[request: FastifyRequest<Route>], unknown> | undefined
    /** The name in stats and metrics. Default: the method and path, as in `GET /products/:id`. */
    name?: string
    /** How long a response lives; 0 for no limit. Default: the plugin's `defaults.ttl`, or 5 minutes. */
    ttl?: Duration | Callback<[response: CachedResponse, request: FastifyRequest<Route>], Duration>
    /** For this long after expiry, answer with the last response in place of a 5xx or a timeout. Default 0. */
    staleIfError?: Duration
    /** How long a request waits before it gets the stale response or a 503. The handler runs on. Default 0: no limit. */
    softTimeout?: Duration
    /** How long the handler may take. Requests then get a 503, and its response is dropped. Default 0: no limit. */
    timeout?: Duration
    /** Tags to store the response under, fixed or computed. */
    tags?:
      | readonly string[]
      | Callback<[response: CachedResponse, request: FastifyRequest<Route>], readonly string[]>
    /** Whether to store the response. One that is refused goes to its own client alone. */
    cacheIf?: Callback<[response: CachedResponse, request: FastifyRequest<Route>], boolean>
    /**
     * Who is asking. Each result has its own entry for each URL, and a request that gets one is cached even
     * with `Authorization`, `Cookie` or `request.user`, so it must tell apart all users whose responses differ.
     */
    key?: Callback<[request: FastifyRequest<Route>], string | number | bigint | null | undefined>
    /** The response is the same for all, even with `Authorization`, `Cookie` or `request.user`. Default `false`. */
    public?: boolean
    /** Request headers that the response depends on. Each value has its own entry, and `Vary` names them. */
    vary?: readonly string[]
    /** The query parameters that make the key. The response must not depend on any other. Default: all. */
    query?: readonly string[]
    /** The statuses to store, from 200 to 499. Default `[200, 203, 204, 301, 308]`. */
    statusCodes?: readonly number[]
    /** The `Cache-Control` for clients, in place of `Age`. It does not decide what is stored. Default: the handler's. */
    cacheControl?: string
    /** The most responses. Default 0: only their bytes limit them. */
    maxSize?: number | `${number}`
    /** The most memory: bytes, or text such as `'64mb'`; 0 for no limit. Default: the plugin's `defaults.maxBytes`. */
    maxBytes?: ByteSize
    /** The most bytes of bodies, headers and keys; 0 for no limit. Default 32 MiB, or none with `maxBytes` or `maxTotalBytes`. */
    maxWeight?: number | `${number}`
    /** Keep responses in the plugin's tier too, for the whole fleet. Default `false`. */
    shared?: boolean
    /** `false`: live by the TTL and by deletes, whatever an attached source says has changed. Default `true`. */
    source?: boolean
  }

/** Checked options of one route. */
export interface RouteSettings extends Pick<RouteCacheOptions, 'key' | 'cacheIf'> {
  readonly cache: Settings<StoredResponse>
  readonly public: boolean
  /** In lower case. */
  readonly vary: readonly string[]
  readonly query: ReadonlySet<string> | undefined
  readonly statusCodes: ReadonlySet<number>
  readonly cacheControl: CacheControl | undefined
  /** The options that change what an entry means. Processes share entries only if they agree on these. */
  readonly format: readonly object[]
  readonly writeOptionsFor: (request: FastifyRequest) => WriteOptions<StoredResponse>
}

const DEFAULT_MAX_WEIGHT = 32 * 1024 * 1024
/** The statuses that are a whole, lasting answer. */
const DEFAULT_STATUS_CODES = [200, 203, 204, 301, 308]
const HEADER_NAME = /^[\w!#$%&'+.^`|~-]+$/
const DIRECTIVES = /^([a-z][\w-]*(=(\w+|"[ !#-~]*"))?( *, *(?!$)|$))+$/i
const STORABLE_STATUS = /^(?!206|304)[234]\d\d$/

/** For each option that is a list: the type and the form of an item, and how to say that. */
const LISTS = {
  vary: ['string', HEADER_NAME, "header names, such as ['x-region']"],
  query: ['string', /^[^*=&?]+$/, "parameter names, such as ['page']"],
  statusCodes: ['number', STORABLE_STATUS, 'statuses from 200 to 499, such as [200, 404], but no 206 or 304'],
} as const

const ROUTE_OPTIONS: readonly string[] = [
  ...CACHE_OPTIONS.filter((name) => !['clone', 'sizeCalculation', 'isTransient'].includes(name)),
  ...['tags', 'cacheIf', 'key', 'public', 'cacheControl', ...Object.keys(LISTS)],
]

/** Checks a route's `config.cache`. `owner` names the route, and all its keys begin with `keyPrefix`. */
export function toRouteSettings(owner: string, given: unknown, keyPrefix: string): RouteSettings {
  const isDuration = typeof given === 'string' || typeof given === 'number'
  if (!isDuration && typeof given !== 'object') {
    throw badOption(owner, 'config.cache', "a duration such as '30s', an object of options, or false", given)
  }
  const options = (isDuration ? { ttl: given } : given) as RouteCacheOptions
  checkOptionNames(owner, options, ROUTE_OPTIONS)
  const { ttl, cacheControl } = options
  if (cacheControl != null && !(typeof cacheControl === 'string' && DIRECTIVES.test(cacheControl))) {
    throw badOption(owner, 'cacheControl', "a header's value, such as 'private, max-age=30'", cacheControl)
  }
  const query = toList(owner, 'query', options.query)
  const codes = toList(owner, 'statusCodes', options.statusCodes)
  if (codes?.length === 0) throw badOption(owner, 'statusCodes', 'at least one status', codes)
  const statusCodes = new Set(codes ?? DEFAULT_STATUS_CODES)
  const tags = optionalTags(owner, 'tags', options.tags)
  const cacheOptions: CommonOptions<StoredResponse> & CorrectnessOptions<never> = {
    ...options,
    name: options.name ?? owner,
    ttl: typeof ttl === 'function' ? undefined : ttl,
    maxSize: options.maxSize ?? 0,
    maxWeight: options.maxWeight ?? (options.maxBytes == null && !hasBudget() ? DEFAULT_MAX_WEIGHT : 0),
    sizeCalculation: (response: StoredResponse): number => response.bytes,
  }
  return {
    cache: { ...toSettings(owner, cacheOptions, keyPrefix), isRoute: true },
    key: optionalFunction(owner, 'key', options.key),
    cacheIf: optionalFunction(owner, 'cacheIf', options.cacheIf),
    public: oneOf(true, false)(owner, 'public', options.public ?? false),
    vary: [...new Set(toList(owner, 'vary', options.vary)?.map((name) => name.toLowerCase()))].sort(),
    query: query && new Set(query.map(rootName)),
    statusCodes,
    cacheControl: cacheControl == null ? undefined : new CacheControl(cacheControl, statusCodes),
    format: (query ?? codes) ? [{ query, statusCodes: codes }] : [],
    writeOptionsFor: (request: FastifyRequest): WriteOptions<StoredResponse> => ({
      ttl: typeof ttl === 'function' ? (response) => ttl(response, request) : undefined,
      tags: typeof tags === 'function' ? (response) => copyTags(tags(response, request)) : tags,
    }),
  }
}

/** Checks a list, and gives its items sorted and each once. */
function toList<T>(owner: string, option: keyof typeof LISTS, list?: readonly T[]): T[] | undefined {
  if (list == null) return undefined
  const [type, form, items] = LISTS[option]
  const isValid = (item: unknown): boolean => typeof item === type && form.test(`${item}`)
  if (Array.isArray(list) && [...list].every(isValid)) return [...new Set(list)].sort()
  throw badOption(owner, option, `an array of ${items}`, list)
}

/** Anything but a list of strings is left for the core to refuse. */
function copyTags(tags: readonly string[]): readonly string[] {
  return Array.isArray(tags) ? tags.map((tag) => (typeof tag === 'string' ? copyAsText(tag) : tag)) : tags
}
