import {
  accepting,
  CACHE_OPTIONS,
  CacheConfigError,
  checkOptionNames,
  checkOptions,
  oneOf,
  optional,
  optionalFunction,
  optionalTags,
  optionalText,
  parseDuration,
  toSettings,
} from '../cache/options/index.js'
import { declareCache } from '../cache/process/index.js'
import type { CachedOptions } from './options.js'
import { type AnyFunction, isAsync, refuseGenerator } from './wrapping.js'

/** Checked options of one cached function. */
export type Declaration = Omit<CachedOptions<unknown, unknown[]>, 'idleTimeout'> & { idleTimeout: number }

/** The options that a function has beside those of every cache. */
const CHECKS = {
  prefix: optionalText,
  key: optionalFunction,
  keyGenerator: optionalFunction,
  hashKeys: optional(oneOf(true, false)),
  scope: optional(oneOf('instance', 'class')),
  compare: optional(oneOf('value', 'identity')),
  cacheIf: optionalFunction,
  tags: optionalTags,
  equals: optionalFunction,
  idleTimeout: optional(parseDuration, 0),
  clearOn: (owner: string, option: string, name: unknown) =>
    typeof name === 'symbol' ? name : optionalText(owner, option, name),
  debug: optional(
    accepting('a boolean, a label or a function', (value) => /boolean|string|function/.test(typeof value)),
  ),
}

/** Joins the forms `()`, `(ttl)`, `(options)` and `(ttl, options)` into one object of options. */
export function mergeOptions(owner: string, first: unknown, second: unknown): CachedOptions {
  const hasTtl = first !== undefined && (typeof first !== 'object' || first === null || second !== undefined)
  const options = (first === undefined || hasTtl ? (second ?? {}) : first) as CachedOptions
  checkOptionNames(owner, options, [...CACHE_OPTIONS, ...Object.keys(CHECKS)])
  if (!hasTtl) return options
  if (options.ttl !== undefined) throw new CacheConfigError(`${owner}: ttl is given twice. Keep one of them`)
  return { ...options, ttl: first as CachedOptions['ttl'] }
}

/** Checks the options against each other and against the function, when it is declared. */
export function toDeclaration(owner: string, fn: AnyFunction, options: CachedOptions): Declaration {
  const refuse = (reason: string): never => {
    throw new CacheConfigError(`${owner}: ${reason}`)
  }
  const settings = toSettings(owner, options)
  const { shared } = settings
  const declaration = { ...options, ...checkOptions(owner, options, CHECKS) } as Declaration
  declaration.scope ??= shared ? 'class' : 'instance'
  refuseGenerator(owner, fn, 'can be read only once, so it cannot be cached. Return an array')
  if (declaration.key && declaration.keyGenerator) refuse('give either key or keyGenerator, not both')
  if (shared && !isAsync(fn)) refuse('a shared cache has to wait for its tier. Declare the function async')
  if (shared && declaration.scope === 'instance') {
    refuse(
      "a shared cache cannot have entries for each instance, as other processes have other instances. With shared, leave scope out or make it 'class'",
    )
  }
  if (shared && declaration.compare === 'identity') {
    refuse(
      "a shared cache cannot compare objects by identity, as other processes have other objects. With shared, leave compare out or make it 'value'",
    )
  }
  declareCache(owner, settings)
  return declaration
}
