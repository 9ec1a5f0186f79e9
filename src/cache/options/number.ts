/** A number, or its digits as text, as they come from the environment: `'1000'` or `'0.1'`. */
export type Numeric = number | string

const DIGITS = /^(\d+(\.\d+)?|\.\d+)(e[+-]?\d+)?$/i

/** The number that an option stands for, or NaN. An empty text is NaN, so that an unset variable lifts no limit. */
export function toNumber(value: unknown): number {
  if (typeof value === 'number') return value
  return typeof value === 'string' && DIGITS.test(value.trim()) ? Number(value) : Number.NaN
}
