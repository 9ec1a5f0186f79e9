// A table with a check for each option is the one list of those options: their names and types come from it.
import { badOption, CacheConfigError, describe } from './errors.js'

/** Gives the value of one option of `owner` as the code uses it, or throws a `CacheConfigError` that names both. */
export type Check<V> = (owner: string, option: string, value: unknown) => V

/** The options that a table of checks gives. */
export type Checked<Table> = { readonly [N in keyof Table]: Table[N] extends Check<infer V> ? V : never }

/** A number, or its digits as text, as they come from the environment: `'1000'` or `'0.1'`. */
export type Numeric = number | string

const DIGITS = /^(\d+(\.\d+)?|\.\d+)(e[+-]?\d+)?$/i

/** Runs each check of the table on the option of its name. */
export function checkOptions<Table extends Record<string, Check<unknown>>>(
  owner: string,
  options: object,
  table: Table,
): Checked<Table> {
  const entryOf = (name: string) => [name, table[name](owner, name, Reflect.get(options, name))]
  return Object.fromEntries(Object.keys(table).map(entryOf))
}

/** Refuses anything but an object of `known` options, so that a misspelt one is not silently ignored. */
export function checkOptionNames(owner: string, options: unknown, known: readonly string[]): void {
  if (typeof options !== 'object' || options === null || Array.isArray(options)) {
    throw badOption(owner, 'options', 'an object', options)
  }
  const unknown = Object.keys(options).find((name) => !known.includes(name))
  if (unknown !== undefined) {
    throw new CacheConfigError(`${owner}: unknown option "${unknown}". The options are ${known.join(', ')}`)
  }
}

/** A check that gives `fallback` for an option that is absent. */
export function optional<V, F = undefined>(check: Check<V>, fallback?: F): Check<V | NoInfer<F>> {
  return (owner, option, value) => (value == null ? (fallback as F) : check(owner, option, value))
}

/** A check that gives back a value that passes the test. `expected` says in words which ones do. */
export function accepting<V>(expected: string, test: (value: unknown) => boolean): Check<V> {
  return (owner, option, value) => {
    if (test(value)) return value as V
    throw badOption(owner, option, expected, value)
  }
}

/** A check that gives back one of these values. */
export function oneOf<const V>(...choices: V[]): Check<V> {
  return accepting(choices.map(describe).join(' or '), (value) => choices.includes(value as V))
}

/** Gives back an option that is absent or a function, and refuses any other. */
export function optionalFunction<F>(owner: string, option: string, value: F): NonNullable<F> | undefined {
  if (value == null || typeof value === 'function') return value ?? undefined
  throw badOption(owner, option, 'a function', value)
}

/** Gives back an option that is absent or text, and refuses any other, the empty text too. */
export const optionalText = optional(
  accepting<string>('a non-empty string', (value) => typeof value === 'string' && value !== ''),
)

/** Gives back a boolean or a function, and refuses any other value. */
export const booleanOrFunction = accepting<boolean | ((...args: unknown[]) => unknown)>(
  'a boolean or a function',
  (value) => typeof value === 'boolean' || typeof value === 'function',
)

/** The number that an option stands for, or NaN. An empty text is NaN, so that an unset variable lifts no limit. */
export function toNumber(value: unknown): number {
  if (typeof value === 'number') return value
  return typeof value === 'string' && DIGITS.test(value.trim()) ? Number(value) : Number.NaN
}

/** Checks a number from 0 to 1. */
export function parseFraction(owner: string, option: string, value: unknown, orElse = ''): number {
  const fraction = toNumber(value)
  if (fraction >= 0 && fraction <= 1) return fraction
  throw badOption(owner, option, `a fraction from 0 to 1${orElse}`, value)
}
