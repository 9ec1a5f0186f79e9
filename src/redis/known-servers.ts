// A client of ioredis learns of Sentinels and Cluster nodes beyond those that it was given, and so outlives the listed
// ones. The tier makes a new client for each connection, so it has to hand that knowledge on.
// This file alone names private fields of ioredis. Without them, the tier knows only the listed servers.
import type { Cluster, ClusterNode, Redis, SentinelAddress } from 'ioredis'

type Address = Partial<Pick<SentinelAddress, 'host' | 'port'>>

interface Internals {
  readonly startupNodes?: ClusterNode[]
  readonly connector?: {
    readonly sentinelIterator?: { readonly sentinels?: Address[] }
    connectToSentinel?: (...args: unknown[]) => Redis
  }
}

const internalsOf = (client: Redis | Cluster): Internals => client as unknown as Internals

/** The Sentinels that a client was given or has learned of. */
export function sentinelsOf(client: Redis): Address[] {
  return internalsOf(client).connector?.sentinelIterator?.sentinels ?? client.options.sentinels ?? []
}

/** The nodes that a Cluster client has now. */
export function nodesOf(cluster: Cluster): Address[] {
  return cluster.nodes('all').map(({ options: { host, port } }) => ({ host, port }))
}

/** The nodes to start from: `learned`, then the listed ones, whose own settings so win. Empty means "as listed". */
export function startupNodesOf(cluster: Cluster, learned: Address[]): ClusterNode[] {
  const listed = internalsOf(cluster).startupNodes
  return listed === undefined ? [] : [...distinct(learned), ...listed]
}

/** Each address once, in the order of its first mention. */
export function distinct(addresses: Address[]): Address[] {
  return [...new Map(addresses.map((address) => [`${address.host}:${address.port}`, address])).values()]
}

/** ioredis 5 has no error listener on its subscriptions to Sentinels, and prints each retry of one that is down. */
export function ignoreSentinelErrors(client: Redis): void {
  const { connector } = internalsOf(client)
  const connect = connector?.connectToSentinel
  if (connector === undefined || connect === undefined) return
  connector.connectToSentinel = (...args) => connect.apply(connector, args).on('error', () => {})
}
