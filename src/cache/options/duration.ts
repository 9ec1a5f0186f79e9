import { badOption } from './errors.js'

/** Milliseconds, or text such as `'500ms'`, `'30s'`, `'5m'`, `'1.5h'` or `'30d'`. */
export type Duration = number | string

/** The longest delay that `setTimeout` takes; beyond it a timer fires at once. */
export const LONGEST_TIMER_MS: number = 2 ** 31 - 1

const TEXT = /^(-?(?:\d+(?:\.\d+)?|\.\d+)) *([a-z]*)$/

const UNITS: ReadonlyArray<readonly [RegExp, number]> = [
  [/^(|ms|msecs?|milliseconds?)$/, 1],
  [/^(s|secs?|seconds?)$/, 1000],
  [/^(m|mins?|minutes?)$/, 60_000],
  [/^(h|hrs?|hours?)$/, 3_600_000],
  [/^(d|days?)$/, 86_400_000],
  [/^(w|weeks?)$/, 604_800_000],
]

/** The milliseconds that `value` stands for, negative ones too, or NaN. */
export function toMilliseconds(value: unknown): number {
  if (typeof value === 'number') return value
  const match = typeof value === 'string' ? TEXT.exec(value.trim().toLowerCase()) : null
  if (match === null) return Number.NaN
  const unit = UNITS.find(([name]) => name.test(match[2]))
  return unit === undefined ? Number.NaN : Number(match[1]) * unit[1]
}

/** Reads the duration option of `owner` as milliseconds, or throws a `CacheConfigError` that names it. */
export function parseDuration(owner: string, option: string, value: unknown): number {
  const ms = toMilliseconds(value)
  if (ms >= 0) return ms
  throw badOption(owner, option, "a non-negative number of milliseconds, or text such as '30s'", value)
}
