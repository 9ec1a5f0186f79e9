import { type Duration, parseDuration } from './duration.js'
import { badOption, optionalChoice } from './errors.js'
import { type Numeric, toNumber } from './number.js'

/** The options that keep answers right, for a call that takes `A`. A cache's own `false` opts it out. */
export type CorrectnessOptions<A extends unknown[] = []> = {
  /** Run calls uncached: all, or those for which the function gives a truthy value. Default: none. */
  bypass?: boolean | ((...args: A) => unknown) | undefined
  /** Whose call this is, such as the tenant's id. Partitions share no entry. Default: none. */
  partition?: (() => string | number | undefined) | false | undefined
  /** How far the source may be behind a write. For this long, what was deleted is not stored again. Default 0. */
  sourceLag?: Duration | false | undefined
  /** Delete an entry along with the entries that its load read. Default `false`. */
  trackDependencies?: boolean | undefined
  /** The fraction of hits, from 0 to 1, that are checked against the source in the background. Default 0. */
  verify?: Numeric | false | undefined
}

/** Checked `CorrectnessOptions`, in milliseconds. One that was not given is absent. */
export interface Correctness {
  readonly bypass: boolean | ((...args: unknown[]) => unknown) | undefined
  readonly partition: (() => unknown) | false | undefined
  readonly sourceLag: number | undefined
  readonly trackDependencies: boolean | undefined
  readonly verify: number | undefined
}

export const CORRECTNESS_OPTIONS: readonly (keyof CorrectnessOptions)[] = [
  'bypass',
  'partition',
  'sourceLag',
  'trackDependencies',
  'verify',
]

/** Checks the options, for a cache or for the process. `owner` is how error messages name that. */
export function toCorrectness(owner: string, options: CorrectnessOptions<never>): Correctness {
  const { bypass, partition, sourceLag, verify } = options
  if (bypass != null && typeof bypass !== 'boolean' && typeof bypass !== 'function') {
    throw badOption(owner, 'bypass', 'a boolean or a function', bypass)
  }
  if (partition != null && partition !== false && typeof partition !== 'function') {
    throw badOption(owner, 'partition', "a function that gives the caller's tenant, or false", partition)
  }
  const fraction = verify == null || verify === false ? 0 : toNumber(verify)
  if (!(fraction >= 0 && fraction <= 1)) {
    throw badOption(owner, 'verify', 'a fraction from 0 to 1, or false', verify)
  }
  const lag =
    sourceLag == null ? undefined : parseDuration(owner, 'sourceLag', sourceLag === false ? 0 : sourceLag)
  if (lag === Infinity) throw badOption(owner, 'sourceLag', 'a finite duration', sourceLag)
  return {
    bypass: (bypass as Correctness['bypass']) ?? undefined,
    partition: partition ?? undefined,
    sourceLag: lag,
    trackDependencies: optionalChoice(owner, 'trackDependencies', options.trackDependencies, [true, false]),
    verify: verify == null ? undefined : fraction,
  }
}

/** Whether one of these options has a say in each call, so that no hit may skip them. */
export function asksEachCall({ bypass, partition, verify }: Correctness): boolean {
  return Boolean(bypass || partition || verify)
}
