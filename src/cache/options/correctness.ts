import {
  accepting,
  booleanOrFunction,
  type Checked,
  type Numeric,
  oneOf,
  optional,
  parseFraction,
} from './checks.js'
import { type Duration, parseDuration } from './duration.js'
import { badOption } from './errors.js'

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

const checkPartition = accepting<(() => unknown) | false>(
  "a function that gives the caller's tenant, or false",
  (value) => value === false || typeof value === 'function',
)

/** The checks of `CorrectnessOptions`, for a cache or for the process. */
export const CORRECTNESS_CHECKS = {
  bypass: optional(booleanOrFunction),
  partition: optional(checkPartition),
  sourceLag: optional(parseLag),
  trackDependencies: optional(oneOf(true, false)),
  verify: optional((owner, option, value) =>
    value === false ? 0 : parseFraction(owner, option, value, ', or false'),
  ),
}

/** Checked `CorrectnessOptions`, in milliseconds. One that was not given is absent. */
export type Correctness = Checked<typeof CORRECTNESS_CHECKS>

export const CORRECTNESS_OPTIONS = Object.keys(CORRECTNESS_CHECKS) as readonly (keyof Correctness)[]

/** Whether one of these options has a say in each call, so that no hit may skip them. */
export function asksEachCall({ bypass, partition, verify }: Correctness): boolean {
  return Boolean(bypass || partition || verify)
}

function parseLag(owner: string, option: string, value: unknown): number {
  const lag = value === false ? 0 : parseDuration(owner, option, value)
  if (lag === Infinity) throw badOption(owner, option, 'a finite duration', value)
  return lag
}
