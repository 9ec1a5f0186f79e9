import {
  badOption,
  CACHE_OPTIONS,
  CacheConfigError,
  checkOptionNames,
  optionalChoice,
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

const OPTIONS: readonly (keyof CachedOptions)[] = [
  ...CACHE_OPTIONS,
  'prefix',
  'key',
  'keyGenerator',
  'hashKeys',
  'scope',
  'compare',
  'cacheIf',
  'tags',
  'equals',
  'idleTimeout',
  'clearOn',
  'debug',
]

/** Joins the forms `()`, `(ttl)`, `(options)` and `(ttl, options)` into one object of options. */
export function mergeOptions(owner: string, first: unknown, second: unknown): CachedOptions {
  const hasTtl = first !== undefined && (typeof first !== 'object' || first === null || second !== undefined)
  const options = (first === undefined || hasTtl ? (second ?? {}) : first) as CachedOptions
  checkOptionNames(owner, options, OPTIONS)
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
  const { debug, clearOn } = options
  const declaration: Declaration = {
    ...options,
    prefix: optionalText(owner, 'prefix', options.prefix),
    key: optionalFunction(owner, 'key', options.key),
    keyGenerator: optionalFunction(owner, 'keyGenerator', options.keyGenerator),
    hashKeys: optionalChoice(owner, 'hashKeys', options.hashKeys, [true, false]),
    scope:
      optionalChoice(owner, 'scope', options.scope, ['instance', 'class']) ?? (shared ? 'class' : 'instance'),
    compare: optionalChoice(owner, 'compare', options.compare, ['value', 'identity']),
    cacheIf: optionalFunction(owner, 'cacheIf', options.cacheIf),
    tags: optionalTags(owner, options.tags),
    equals: optionalFunction(owner, 'equals', options.equals),
    idleTimeout: parseDuration(owner, 'idleTimeout', options.idleTimeout ?? 0),
    clearOn: typeof clearOn === 'symbol' ? clearOn : optionalText(owner, 'clearOn', clearOn),
  }
  if (debug != null && !['boolean', 'string', 'function'].includes(typeof debug)) {
    throw badOption(owner, 'debug', 'a boolean, a label or a function', debug)
  }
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
