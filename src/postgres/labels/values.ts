// Finds the values of a bound in one run of a statement, and writes them as PostgreSQL prints them.
// Throughout, `undefined` is "not certain", and `null` is NULL, which equals nothing.
import type { KeyType } from '../reads/catalog/catalog-sql.js'
import type { Bound, Operand, ResultPath, Step } from './plan.js'

/** A bound with more values than this is not used. */
const MAX_VALUES = 1000

/** What one run of a statement was given, and what it gave. */
export interface Run {
  readonly parameters: readonly unknown[]
  readonly literals: readonly { readonly text: string | undefined }[]
  /** As the server sent them. */
  readonly rows: readonly (readonly (string | null)[])[] | undefined
}

/** The usual spellings only. The server takes more, such as `0x2A` or `yes`, and those stay uncertain. */
const NORMALISE: Readonly<Record<KeyType, (text: string) => string | undefined>> = {
  integer(text) {
    if (/^[1-9]\d{0,17}$/.test(text)) return text
    const number = /^[+-]?\d{1,30}$/.test(text) ? BigInt(text) : undefined
    // A statement may compare a column with a number that is too large for it, but a lookup may not.
    return number !== undefined && number === BigInt.asIntN(64, number) ? number.toString() : undefined
  },
  uuid: (text) => (/^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i.test(text) ? text.toLowerCase() : undefined),
  boolean: (text) => (/^(t|true|f|false)$/i.test(text) ? text[0].toLowerCase() : undefined),
  enum: (text) => text,
  text: (text) => text,
}

/** An object is left alone: its `toPostgres` need not give the same twice. A large number may have lost digits in JSON. */
function textOf(value: unknown): string | undefined {
  if (typeof value === 'string') return value
  const isExact = typeof value === 'boolean' || typeof value === 'bigint' || Number.isSafeInteger(value)
  return isExact ? String(value) : undefined
}

/** The elements of an array, or of its text if that needs no quotes, as in `{1,2}`. */
function elementsOf(array: unknown): readonly unknown[] | undefined {
  if (Array.isArray(array)) return array
  if (array === null || array === '{}') return []
  const isPlain = typeof array === 'string' && /^\{[\w,-]+\}$/.test(array) && !/null/i.test(array)
  return isPlain ? array.slice(1, -1).split(',') : undefined
}

function operandValues(operand: Operand, { parameters, literals }: Run): readonly unknown[] {
  if (operand.from === 'keyword') return [operand.text]
  const value = operand.from === 'parameter' ? parameters[operand.index] : literals[operand.index]?.text
  return operand.isArray ? (elementsOf(value) ?? [undefined]) : [value]
}

function valuesAt(json: unknown, steps: readonly Step[], depth: number, found: unknown[]): void {
  const step = steps[depth]
  if (depth === steps.length || json === null) found.push(json)
  else if (step === null && Array.isArray(json))
    for (const item of json) valuesAt(item, steps, depth + 1, found)
  else if (step === null || typeof json !== 'object') found.push(undefined)
  else valuesAt((json as Record<string | number, unknown>)[step], steps, depth + 1, found)
}

function parseJson(text: string | null): unknown {
  try {
    return text === null ? null : JSON.parse(text)
  } catch {
    return undefined
  }
}

/** Gives the values of bounds in one run. */
export class RunValues {
  /** The columns of the result that have been parsed as JSON. */
  private readonly parsed: (readonly unknown[] | undefined)[] = []

  constructor(private readonly run: Run) {}

  /** The distinct values that a bound allows, if each is certain. */
  of({ keyType, values }: Bound): string[] | undefined {
    const found = 'path' in values ? this.inResult(values.path) : this.given(values.operands)
    const needs = 'needs' in values ? values.needs : undefined
    if (needs === 'no NULL' && found.includes(null)) return undefined
    const texts = new Set<string>()
    for (const value of found) {
      if (value === null) continue
      const text = textOf(value)
      const normalised = text === undefined ? undefined : NORMALISE[keyType](text)
      if (normalised === undefined || texts.add(normalised).size > MAX_VALUES) return undefined
    }
    return texts.size === 0 && needs === 'a value' ? undefined : [...texts]
  }

  private given(operands: readonly Operand[]): readonly unknown[] {
    const found: unknown[] = []
    for (const operand of operands) for (const value of operandValues(operand, this.run)) found.push(value)
    return found
  }

  private inResult({ column, steps }: ResultPath): readonly unknown[] {
    const { rows } = this.run
    if (rows === undefined) return [undefined]
    if (steps.length === 0) return rows.map((row) => row[column])
    this.parsed[column] ??= rows.map((row) => parseJson(row[column]))
    const found: unknown[] = []
    for (const json of this.parsed[column]) valuesAt(json, steps, 0, found)
    return found
  }
}
