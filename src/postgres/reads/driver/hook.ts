// Hooks every copy of `pg` in the process, and hands each query to the sources that follow its database.
//
// The hook is on the client's queue, not on `query` where tracing libraries put theirs. So the order of hooks does not
// matter, nor does a `query` that was bound before ours, and all forms of the call arrive as one. It stays once it is
// installed, since others may have wrapped it, and does nothing while no source is open.
import { AsyncResource } from 'node:async_hooks'
import { subscribe, unsubscribe } from 'node:diagnostics_channel'
import type { QueryingLoad } from '../../../cache/features/source/index.js'
import { CacheConfigError } from '../../../cache/options/index.js'
import { processWide } from '../../../cache/process/index.js'
import { type Refusal, refusals } from '../refusals.js'
import { prototypeWith, watchModules } from './modules.js'
import type { DatabaseAddress, PgClient, PgPool, PgQuery } from './pg-internals.js'
import { hookPrisma, type PrismaClient, separatePrismaCallsBy } from './prisma.js'
import { type QueryWatcher, watchQuery } from './watch-query.js'

/** A source, as the hook sees it. */
export interface Follower {
  readonly address: DatabaseAddress
  currentLoad(): QueryingLoad | undefined
  /** Is called in the async context of the code that makes the query. */
  watch(client: object): QueryWatcher
  /** The running code has made a query that no source can see. */
  refuse(refusal: Refusal): void
}

/** Where postgres.js announces its queries, from version 4 on. */
const POSTGRES_JS_QUERIES = 'tracing:postgres:query:start'

/** Each copy of this package has a hook of its own, and must not take another's database or client for a stranger's. */
const shared = processWide('postgres', () => ({
  addresses: new Set<DatabaseAddress>(),
  ownClients: new WeakSet<object>(),
}))

let followers: readonly Follower[] = []
/** The prototypes that are hooked and the queries that are watched. */
const seen = new WeakSet<object>()
let isWatchingModules = false

const nameOf = ({ host, port, database }: DatabaseAddress): string => `${host}:${port}/${database}`

const isSame = (a: DatabaseAddress, b: DatabaseAddress): boolean =>
  a.database === b.database && Number(a.port) === Number(b.port) && a.host === b.host

const currentLoad = (): QueryingLoad | undefined => followers[0]?.currentLoad()

function onQuery(client: PgClient, query: PgQuery): void {
  const watchers = followers
    .filter(({ address }) => isSame(address, client))
    .map((each) => each.watch(client))
  if (watchers.length === 0) {
    const followed = [...shared.addresses]
    if (currentLoad() && !followed.some((address) => isSame(address, client)))
      followers[0].refuse(refusals.otherDatabase(nameOf(client), followed.map(nameOf)))
  }
  watchQuery(client, query, watchers)
}

function onPostgresJsQuery(): void {
  followers[0]?.refuse(refusals.otherDriver('postgres.js'))
}

function hookClient(prototype: PgClient): void {
  const pulse = prototype._pulseQueryQueue
  prototype._pulseQueryQueue = function (...args) {
    const query = followers.length === 0 ? undefined : (this._queryQueue ?? this.queryQueue)?.at(-1)
    if (query !== undefined && !seen.has(query) && !shared.ownClients.has(this)) {
      seen.add(query)
      onQuery(this, query)
    }
    return pulse.apply(this, args)
  }
}

/** A full pool calls back from the query that released a client, and `pool.query` makes its query from there. */
function hookPool(prototype: PgPool): void {
  const { connect } = prototype
  prototype.connect = function (callback) {
    if (followers.length === 0 || typeof callback !== 'function') return connect.call(this, callback)
    const context = new AsyncResource('fastify-memo.connect')
    return connect.call(this, (...args) => context.runInAsyncScope(callback, undefined, ...args))
  }
}

function hookExports(exports: unknown): void {
  const once = <Prototype extends object>(found: Prototype | undefined, hook: (it: Prototype) => void) => {
    if (found === undefined || seen.has(found)) return
    seen.add(found)
    hook(found)
  }
  once(prototypeWith<PgClient>(exports, '_pulseQueryQueue'), hookClient)
  once(prototypeWith<PgPool>(exports, '_acquireClient'), hookPool)
  const prismaClient = Object.getOwnPropertyDescriptor(exports ?? {}, 'PrismaClient')?.value
  once(prototypeWith<PrismaClient>(prismaClient, '_request'), hookPrisma)
}

/** Starts to hand queries to `follower`. `pg` is the copy that we import, which a bundler hides from `watchModules`. */
export function follow(follower: Follower, pg: { Client: unknown; Pool: unknown }): void {
  if (prototypeWith<PgClient>(pg.Client, '_pulseQueryQueue') === undefined) {
    throw new CacheConfigError(
      'postgresSource: this version of pg cannot be followed. Run "npm install pg@8".',
    )
  }
  hookExports(pg.Client)
  hookExports(Object.getPrototypeOf(pg.Pool))
  if (!isWatchingModules) watchModules(hookExports)
  isWatchingModules = true
  separatePrismaCallsBy(currentLoad)
  if (followers.length === 0) subscribe(POSTGRES_JS_QUERIES, onPostgresJsQuery)
  if (!followers.includes(follower)) followers = [...followers, follower]
  shared.addresses.add(follower.address)
}

/** Undoes `follow`. */
export function unfollow(follower: Follower): void {
  followers = followers.filter((each) => each !== follower)
  shared.addresses.delete(follower.address)
  if (followers.length === 0) unsubscribe(POSTGRES_JS_QUERIES, onPostgresJsQuery)
}

/** Leaves out the queries of a source's own client. */
export function ignoreClient(client: object): void {
  shared.ownClients.add(client)
}
