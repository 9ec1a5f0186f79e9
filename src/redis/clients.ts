// All that the tier knows of ioredis's options. The tier reconnects and retries by itself, so that no
// command is sent late or twice behind its back, and no timer of ioredis holds the process.
import type { Cluster, ClusterOptions, Redis, RedisOptions } from 'ioredis'
import { CacheConfigError } from '../cache/options/index.js'
import { distinct, ignoreSentinelErrors, nodesOf, sentinelsOf, startupNodesOf } from './known-servers.js'
import type { RedisClient } from './options.js'

export type Client = Redis | Cluster

/** Makes a client that has not connected yet, and that ends for good when its connection does. */
export type ClientFactory = () => Client

const ONE_CONNECTION = {
  lazyConnect: true,
  retryStrategy: null,
  reconnectOnError: null,
  sentinelRetryStrategy: null,
  // So that a Sentinel that is frozen or out of reach is passed over for the next.
  sentinelCommandTimeout: 1000,
  // After a planned failover the old master takes writes for some seconds more, so only Sentinel can tell.
  failoverDetector: true,
  sentinelReconnectStrategy: () => 1000,
  // It needs INFO, which some servers forbid. A server that is loading, or a replica, refuses our commands.
  enableReadyCheck: false,
  connectTimeout: 3000,
  disconnectTimeout: 0,
  commandTimeout: undefined,
  socketTimeout: undefined,
  enableOfflineQueue: true,
  enableAutoPipelining: false,
  stringNumbers: false,
  role: 'master',
  // `Names` adds it, since ioredis would leave it out of SCAN.
  keyPrefix: '',
} as const

const ONE_CLUSTER: ClusterOptions = {
  lazyConnect: true,
  clusterRetryStrategy: null,
  retryDelayOnFailover: 0,
  retryDelayOnClusterDown: 0,
  enableOfflineQueue: true,
  enableAutoPipelining: false,
  shardedSubscribers: false,
  scaleReads: 'master',
  keyPrefix: '',
}

const OPTIONS = ONE_CONNECTION as unknown as RedisOptions & { replyMapping?: undefined }

/** A factory of clients with the settings of a URL, or of the app's client. */
export async function clientFactoryFor(server: string | RedisClient): Promise<ClientFactory> {
  // The model never connects. Going through it keeps a URL's query from overriding our options.
  const model = typeof server === 'string' ? new (await importRedis())(server, OPTIONS) : server
  if (model.isCluster) return clusterFactory(model as Cluster)
  if ((model as Redis).options.sentinels) return sentinelFactory(model as Redis)
  return () => (model as Redis).duplicate(OPTIONS)
}

/** Each client starts with the Sentinels of the last one that connected, and those that the app's client knows. */
function sentinelFactory(model: Redis): ClientFactory {
  let latest = model
  return () => {
    const sentinels = distinct([...sentinelsOf(latest), ...sentinelsOf(model)])
    const client = model.duplicate({ ...OPTIONS, sentinels })
    ignoreSentinelErrors(client)
    return client.once('ready', () => {
      latest = client
    })
  }
}

/** The same for a Cluster's nodes, which are noted early, since a client forgets them when it ends. */
function clusterFactory(model: Cluster): ClientFactory {
  const options = { ...ONE_CLUSTER, redisOptions: { ...model.options.redisOptions, ...OPTIONS } }
  let learned = nodesOf(model)
  return () => {
    const client = model.duplicate(startupNodesOf(model, [...learned, ...nodesOf(model)]), options)
    return client.on('refresh', () => {
      learned = nodesOf(client)
    })
  }
}

/** The ioredis `keyPrefix` of a URL or a client; empty if there is none. */
export function keyPrefixOf(server: string | RedisClient): string {
  if (typeof server === 'string') return new URL(server).searchParams.get('keyPrefix') ?? ''
  return String((server.options as RedisOptions).keyPrefix ?? '')
}

/** The servers that hold keys. */
export function mastersOf(client: Client): Redis[] {
  return client.isCluster ? (client as Cluster).nodes('master') : [client as Redis]
}

/** How many bytes the client's open sockets have received. */
export function bytesReadBy(client: Client): number {
  return mastersOf(client).reduce((sum, master) => sum + (master.stream?.bytesRead ?? 0), 0)
}

async function importRedis(): Promise<typeof Redis> {
  try {
    // The class is the default export of every version, and is its own `default` too.
    return (await import('ioredis')).default as unknown as typeof Redis
  } catch (cause) {
    throw new CacheConfigError('redisTier: ioredis could not be loaded. Run "npm install ioredis".', {
      cause,
    })
  }
}
