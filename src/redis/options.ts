import {
  badOption,
  CacheConfigError,
  checkOptionNames,
  type Duration,
  LONGEST_TIMER_MS,
  type Numeric,
  optionalText,
  parseDuration,
  toMilliseconds,
  toNumber,
} from '../cache/options/index.js'

/** An ioredis `Redis` or `Cluster`, of version 5 or 6. */
export interface RedisClient {
  /** Whether it is a `Cluster`. */
  readonly isCluster: boolean
  /** Its settings, of which the tier reads `keyPrefix` and a cluster's `redisOptions`. */
  readonly options: object
  /** Makes the tier's own connections. */
  duplicate(): unknown
}

/** Carries the values that the built-in format cannot keep whole, such as class instances. */
export interface Serializer {
  /** The value as text or bytes. If it throws, the value stays in its process. `cache` is the cache's name. */
  encode(value: unknown, cache: string): string | Uint8Array
  /** The value again, from what `encode` gave. If it throws, the read is a miss. */
  decode(data: Buffer, cache: string): unknown
}

/** Options of `redisTier`. Give either `url` or `client`. */
export interface RedisTierOptions {
  /** `redis://user:password@host:6379/0`, or `rediss://` for TLS. */
  url?: string | undefined
  /** The app's ioredis client. The tier opens connections with its settings, and never touches it. */
  client?: RedisClient | undefined
  /** Processes with the same namespace are one fleet. Give each service its own. Default `'default'`. */
  namespace?: string | undefined
  /** Your release, such as a commit hash. Only processes of one version share values; deletes reach all. */
  version?: string | number | undefined
  /** How long a miss waits for Redis before it goes to the loader. Default 100 ms plus 3 round trips. */
  timeout?: Duration | undefined
  /** How long a delete waits for Redis and for the other processes to confirm it. Default 1 second plus 8 round trips. */
  confirmTimeout?: Duration | undefined
  /** How long one process's load may keep the others waiting. Default 10 seconds. */
  leaseTimeout?: Duration | undefined
  /** How often an idle process reports to Redis. Default 500 ms, or an eighth of a shorter `forgetAfter`. */
  heartbeat?: Duration | undefined
  /** How long the fleet counts a silent process as pending. Default 60 seconds, or 8 heartbeats if longer. */
  forgetAfter?: Duration | undefined
  /** The oldest value that a process serves while off the roster. Default 5 seconds; 0 caches nothing then. */
  disconnectedTtl?: Duration | undefined
  /** How many deletes and sets the log keeps. A value older than all of them is a miss. Default 20,000. */
  maxRules?: Numeric | undefined
  /** For values that the built-in format cannot keep whole. Default: such values stay in their process. */
  serialize?: Serializer | undefined
}

/** Checked options, in milliseconds. */
export interface TierSettings {
  readonly server: string | RedisClient
  readonly namespace: string
  readonly version: string | undefined
  /** This and `confirmTimeout` are absent unless given: see `Deadlines`. */
  readonly timeout: number | undefined
  readonly confirmTimeout: number | undefined
  readonly heartbeat: number
  readonly leaseTimeout: number
  readonly forgetAfter: number
  readonly disconnectedTtl: number
  readonly maxRules: number
  readonly serialize: Serializer | undefined
}

const OWNER = 'redisTier'
const FEWEST_RULES = 100
const FEWEST_HEARTBEATS = 4

const OPTIONS: readonly (keyof RedisTierOptions)[] = [
  'url',
  'client',
  'namespace',
  'version',
  'timeout',
  'confirmTimeout',
  'leaseTimeout',
  'heartbeat',
  'forgetAfter',
  'disconnectedTtl',
  'maxRules',
  'serialize',
]

export function toTierSettings(options: RedisTierOptions): TierSettings {
  // The usual message would quote the text, and so the password.
  if (typeof options === 'string') throw new CacheConfigError(`${OWNER}: give the URL as an option, { url }`)
  checkOptionNames(OWNER, options, OPTIONS)
  const namespace = optionalText(OWNER, 'namespace', options.namespace) ?? 'default'
  // Braces would decide the Cluster slot of every key.
  if (/[{}]/.test(namespace)) throw badOption(OWNER, 'namespace', 'text without { or }', namespace)
  const maxRules = toNumber(options.maxRules ?? 20_000)
  if (!Number.isSafeInteger(maxRules) || maxRules < FEWEST_RULES) {
    throw badOption(OWNER, 'maxRules', `a whole number, ${FEWEST_RULES} or more`, options.maxRules)
  }
  const serialize = options.serialize ?? undefined
  if (
    serialize !== undefined &&
    (typeof serialize.encode !== 'function' || typeof serialize.decode !== 'function')
  ) {
    throw badOption(OWNER, 'serialize', 'an object with the functions encode and decode', serialize)
  }
  return {
    server: toServer(options),
    namespace,
    version: toVersion(options.version),
    timeout: optionalWait('timeout', options.timeout, 1),
    confirmTimeout: optionalWait('confirmTimeout', options.confirmTimeout, 1),
    leaseTimeout: optionalWait('leaseTimeout', options.leaseTimeout, 1) ?? 10_000,
    ...toHeartbeat(options),
    disconnectedTtl: parseDuration(OWNER, 'disconnectedTtl', options.disconnectedTtl ?? 5000),
    maxRules,
    serialize,
  }
}

/** No message here shows what was given, as it may hold a password. */
function toServer({ url, client }: RedisTierOptions): string | RedisClient {
  if (url == null && client == null) {
    throw new CacheConfigError(
      `${OWNER}: give either url or client, got neither. If the URL comes from the environment, check that ` +
        'it is set. To run without Redis, attach no tier.',
    )
  }
  if (client != null) {
    if (url != null)
      throw new CacheConfigError(`${OWNER}: give either url or client, got both. Leave one out.`)
    if (typeof client.duplicate === 'function' && typeof client.isCluster === 'boolean') return client
    throw new CacheConfigError(`${OWNER}: client must be a Redis or Cluster of ioredis 5 or 6`)
  }
  if (typeof url === 'string' && /^rediss?:\/\/./.test(url) && URL.canParse(url)) return url
  throw new CacheConfigError(
    `${OWNER}: url must look like redis://user:password@host:6379, or rediss:// for TLS. ` +
      'Percent-encode any special characters in the password.',
  )
}

function toVersion(version: RedisTierOptions['version']): string | undefined {
  return Number.isFinite(version) ? String(version) : optionalText(OWNER, 'version', version)
}

/** The time between two heartbeats of a process with this `forgetAfter`, unless it has set its own. */
export function defaultHeartbeat(forgetAfter: number): number {
  return Math.min(500, Math.floor(forgetAfter / 8))
}

function toHeartbeat(options: RedisTierOptions): Pick<TierSettings, 'heartbeat' | 'forgetAfter'> {
  const given = optionalWait('heartbeat', options.heartbeat, 100)
  const forgetAfter =
    optionalWait('forgetAfter', options.forgetAfter, 1000) ?? Math.max(60_000, 8 * (given ?? 0))
  const heartbeat = given ?? defaultHeartbeat(forgetAfter)
  if (forgetAfter >= FEWEST_HEARTBEATS * heartbeat) return { heartbeat, forgetAfter }
  throw new CacheConfigError(
    `${OWNER}: forgetAfter must be at least ${FEWEST_HEARTBEATS} times heartbeat, or the fleet forgets ` +
      'a process that is well. Raise forgetAfter, or leave it out.',
  )
}

function optionalWait(option: string, value: Duration | undefined, least: number): number | undefined {
  if (value == null) return undefined
  const ms = toMilliseconds(value)
  if (ms >= least && ms <= LONGEST_TIMER_MS) return Math.ceil(ms)
  throw badOption(OWNER, option, `a duration from ${least} ms to 24 days, such as '2s'`, value)
}
