import {
  asksEachCall,
  type ByteSize,
  type CacheDefaults,
  CORRECTNESS_CHECKS,
  CORRECTNESS_OPTIONS,
  type Correctness,
  type CorrectnessOptions,
  checkOptionNames,
  checkOptions,
  parseTotalBytes,
} from '../options/index.js'
import { setBudget } from './budget.js'
import { countSlowCalls, requireAsyncContext } from './context.js'
import { useDefaults } from './defaults.js'
import { RecentDeletes } from './recent-deletes.js'
import { members, processWide } from './registry.js'

/** Options for all methods, functions, routes and named caches of the process, whenever they are made. */
export type ProcessOptions = CorrectnessOptions & {
  /** The limits of decorators that name none. */
  defaults?: CacheDefaults | undefined
  /**
   * The most memory of all caches together: bytes, `'512mb'`, or `'40%'` of the heap's limit; 0 for no limit. It lifts
   * the default `maxSize`. Default: half of the heap's limit, for routes and caches with `maxBytes` alone.
   */
  maxTotalBytes?: ByteSize | undefined
}

/** What one `configure` gave, checked. */
type Layer = Correctness & { readonly maxTotalBytes?: number | undefined }

interface Configuration {
  /** Those in force, newest first. */
  layers: readonly Layer[]
  /** For each option, the newest value that was given. */
  current: Correctness
  /** What single caches have asked for. It stays for the life of the process, as their names do. */
  ownLag: number
  ownTracking: boolean
  /** The longest `sourceLag` in use. */
  longestLag: number
  /** Whether any cache tracks dependencies. */
  isTracking: boolean
  /** Whether any cache is shared. */
  hasShared: boolean
  /** features/source/attach.ts's. Absent while there is none. */
  sources?: readonly unknown[] | undefined
}

const UNSET: Correctness = checkOptions('', {}, CORRECTNESS_CHECKS)

export const configuration: Configuration = processWide<Configuration>('configuration', () => ({
  layers: [],
  current: UNSET,
  ownLag: 0,
  ownTracking: false,
  longestLag: 0,
  isTracking: false,
  hasShared: false,
}))

/** The process's one log of deletes. */
export const recentDeletes: RecentDeletes = /* @__PURE__ */ processWide('deletes', () => {
  const log = new RecentDeletes(configuration)
  // An earlier release in the same process looks for its log here, and must not replace this one.
  Object.defineProperty(configuration, 'recentDeletes', { get: () => log, set() {} })
  return log
})

/** Sets options for the whole process, and gives a function that takes them back. The newest call wins. */
export function configure(options: ProcessOptions): () => void {
  return configureAs('configure', options)
}

/** `configure`, with `owner` as its name in error messages. */
export function configureAs(owner: string, options: ProcessOptions): () => void {
  checkOptionNames(owner, options, [...CORRECTNESS_OPTIONS, 'defaults', 'maxTotalBytes'])
  const { defaults, maxTotalBytes } = options
  const layer: Layer = {
    ...checkOptions(owner, options, CORRECTNESS_CHECKS),
    maxTotalBytes: maxTotalBytes == null ? undefined : parseTotalBytes(owner, maxTotalBytes),
  }
  if (layer.trackDependencies) requireAsyncContext(owner, 'trackDependencies')
  const dropDefaults = defaults == null ? undefined : useDefaults(`${owner}: defaults`, defaults)
  update([layer, ...configuration.layers])
  return () => {
    dropDefaults?.()
    update(configuration.layers.filter((other) => other !== layer))
  }
}

/** Tells the process of a cache's own options, when it is declared: deletes are kept for it from then on. */
export function declareCache(owner: string, options: Correctness & { readonly shared: boolean }): void {
  const { sourceLag = 0, trackDependencies } = options
  configuration.hasShared ||= options.shared
  if (sourceLag === 0 && !trackDependencies) return
  if (trackDependencies) requireAsyncContext(owner, 'trackDependencies')
  configuration.ownLag = Math.max(configuration.ownLag, sourceLag)
  configuration.ownTracking ||= trackDependencies === true
  update(configuration.layers)
}

type Own = Correctness & { readonly name: string | undefined }

const inherited = ({ name }: Own): Correctness => (name === undefined ? UNSET : configuration.current)

/**
 * The options in force for a cache: its own or, if it is in the registry, the process's. There is a function for
 * each, since a miss asks several times, and a lookup by a name in a variable is slow.
 */
export const inForce = {
  partition: (own: Own): Correctness['partition'] => own.partition ?? inherited(own).partition,
  sourceLag: (own: Own): number | undefined => own.sourceLag ?? inherited(own).sourceLag,
  trackDependencies: (own: Own): boolean | undefined =>
    own.trackDependencies ?? inherited(own).trackDependencies,
  verify: (own: Own): number | undefined => own.verify ?? inherited(own).verify,
}

/** Whether a source is attached, and tells this cache what to delete. */
export function followsSources({ name, source }: Own & { readonly source: boolean }): boolean {
  return configuration.sources !== undefined && source && name !== undefined
}

/** Whether any cache's own deletes and sets can matter to other caches, or to later loads. */
export function areChangesWatched(): boolean {
  return configuration.isTracking || configuration.longestLag > 0 || configuration.sources !== undefined
}

function update(layers: readonly Layer[]): void {
  const newest = <O extends keyof Layer>(option: O): Layer[O] | undefined =>
    layers.find((layer) => layer[option] !== undefined)?.[option]
  const current = { ...UNSET, ...Object.fromEntries(CORRECTNESS_OPTIONS.map((each) => [each, newest(each)])) }
  countSlowCalls(Number(asksEachCall(current)) - Number(asksEachCall(configuration.current)))
  const beginsTracking = current.trackDependencies && !configuration.current.trackDependencies
  configuration.layers = layers
  configuration.current = current
  configuration.longestLag = Math.max(configuration.ownLag, current.sourceLag ?? 0)
  recentDeletes.trim()
  configuration.isTracking = configuration.ownTracking || current.trackDependencies === true
  if (beginsTracking) for (const member of members()) member.cache.deref()?.dropUntracked?.()
  setBudget(newest('maxTotalBytes'))
}
