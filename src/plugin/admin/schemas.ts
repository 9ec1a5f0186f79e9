// What @fastify/swagger shows of the admin routes. query.ts does the checking.
import type { BudgetStats, InvalidateResult } from '../../cache/index.js'
import type { NamedCacheStats } from '../../cache/process/index.js'
import type { TierStatus } from '../../cache/tier/index.js'
import { DEFAULT_LIMIT, HIGHEST_LIMIT, LONGEST_SELECTOR } from './query.js'
import { array, integer, nullable, number, object, type Schema, string } from './schema-parts.js'
import { sourceSchema } from './source-schema.js'

/** What `DELETE /_cache` answers. */
export interface DeleteAnswer extends InvalidateResult {
  /** Only when nothing matched, and the selector shows a likely cause. */
  hint?: string | undefined
}

const selectorText = { type: 'string', minLength: 1, maxLength: LONGEST_SELECTOR }
const selectorList = (description: string): Schema => ({
  type: 'array',
  items: selectorText,
  collectionFormat: 'multi',
  description,
})

function querystring(isPartitioned: boolean, others: Record<string, Schema>): Schema {
  const properties = {
    pattern: selectorList('Whole keys in which * stands for any run of characters, such as user:*'),
    prefix: selectorList('Starts of keys'),
    key: selectorList('Whole keys'),
    tag: selectorList('Tags'),
    cache: { ...selectorText, description: 'Only the caches of this name. Alone, all their entries' },
    ...(isPartitioned && {
      partition: {
        ...selectorText,
        description: 'Only entries of this partition or of none. Alone, all of this partition',
      },
    }),
    ...others,
  }
  return { type: 'object', additionalProperties: false, properties }
}

const errorFields = {
  statusCode: integer('The HTTP status'),
  error: string('Its name'),
  message: string('The cause and the remedy'),
}
const badQuery = object('A parameter is missing, unknown or malformed', errorFields)
const refusals = {
  401: object('The Bearer token is missing or wrong', errorFields),
  403: object('The access rule turned the request down', errorFields),
}

const optionalCacheFields = {
  bypassed: integer('Calls that ran uncached, as in a transaction'),
  checks: integer('Hits that verify compared with the source'),
  mismatches: integer('The checks that found the entry wrong'),
  bytes: number('With maxBytes or a memory budget: the estimated memory of the entries'),
  maxBytes: number('The most memory'),
  budgetShare: number('With a memory budget: the part of it that the entries take, from 0 to 1'),
  sizing: array(
    object('The hit rate that a larger cache would have had', {
      maxSize: integer('Its size'),
      hitRate: number('An estimate'),
    }),
  ),
}

const cacheFields: Record<Exclude<keyof NamedCacheStats, keyof typeof optionalCacheFields>, Schema> = {
  hits: integer('Calls answered from an entry'),
  misses: integer('Calls that found neither an entry nor a load to join'),
  joined: integer('Calls that waited for a running load'),
  stale: integer('Calls answered with an expired value'),
  sets: integer('Values stored'),
  overwrites: integer('Sets that replaced an entry'),
  deletes: integer('Entries deleted'),
  evictions: integer('Live entries that made room for others'),
  expirations: integer('Entries that expired'),
  loads: integer('Loads that have ended'),
  loadErrors: integer('Loads that failed or timed out'),
  loadTimeouts: integer('Loads that timed out'),
  loadTimeMs: number('Time spent in loads'),
  errors: integer('Errors that were kept from callers'),
  size: integer('Entries held now'),
  weight: number('Their total weight'),
  maxSize: integer('The most entries; 0 for no limit'),
  maxWeight: number('The most weight; 0 for no limit'),
  instances: integer('Live caches of this name'),
  loadsInFlight: integer('Loads running now'),
  hitRate: number('hits / (hits + misses)'),
  missRate: number('misses / (hits + misses)'),
  lastAccess: nullable(number('The last lookup, in milliseconds since the epoch')),
}

const tierFields: Record<Exclude<keyof TierStatus, 'outOfReach'>, Schema> = {
  connected: { type: 'boolean' },
  namespace: string('The name of the fleet'),
  process: string("This process's name on the roster"),
  processes: integer('Processes on the roster'),
  hits: integer('Values found in Redis'),
  misses: integer('Values not found in Redis'),
  errors: integer('Failed Redis operations'),
  queuedRules: integer('Deletes that Redis has not taken yet'),
  lagMs: number('How far invalidation is behind'),
}

const optionalTierFields = {
  outOfReach: integer('Shared values dropped before their TTL, as the log no longer reached back to them'),
}

const budgetFields: Record<keyof BudgetStats, Schema> = {
  bytes: number('The estimated memory of all entries that are counted'),
  maxTotalBytes: number('The most memory'),
  isDefault: { type: 'boolean', description: 'Whether the option maxTotalBytes is not set' },
  evictions: integer('Entries that were evicted to stay within the budget'),
}

const address = { cache: string("Its cache's name"), key: string('Its key') }
const mismatch = object('An entry that verify found wrong', {
  ...address,
  path: string('The first field that differed; empty for the value as a whole'),
  at: number('When, in milliseconds since the epoch'),
})
const entry = object(
  'One entry',
  {
    ...address,
    ttlMs: nullable(integer('The time left: null for no limit, 0 if kept only for stale serving')),
    tags: array({ type: 'string' }),
  },
  {
    partition: string('Its partition'),
    dependsOn: array(object('An entry that it was built from', address)),
    reads: array(
      object('What it has read of a source', {
        source: string('The source'),
        read: string('A table, and its columns'),
      }),
    ),
  },
)

const deleted = integer(
  "Entries that went from this process's memory, dependents included, or with dryRun would go",
)
const processes = object('With a tier: how far the delete got', {
  confirmed: integer('Processes that have applied it, this one included'),
  pending: integer('Processes that have not said so'),
})

const hint = string('When nothing matched: the likely cause, if the selector shows one')

const tags = ['cache']

export const statsSchema: Schema = {
  tags,
  summary: 'Show the figures of every cache in this process',
  response: {
    200: object(
      'The figures',
      {
        caches: {
          type: 'object',
          additionalProperties: object('The caches of one name', cacheFields, optionalCacheFields),
        },
        process: object('The process that answered', {
          pid: integer('Its id'),
          hostname: string('Its host'),
          uptimeMs: integer('The time since it started'),
        }),
      },
      {
        tier: object('With a tier: the state of Redis', tierFields, optionalTierFields),
        mismatches: array(mismatch),
        budget: object(
          'With maxTotalBytes, or once its default has evicted: the memory of all caches',
          budgetFields,
        ),
        sources: array(sourceSchema),
      },
    ),
    ...refusals,
  },
}

export const keysSchema = (isPartitioned: boolean): Schema => ({
  tags,
  summary: 'List the keys in this process, never their values',
  querystring: querystring(isPartitioned, {
    dependents: { type: 'boolean', description: 'List the entries that were built from the matches' },
    limit: {
      ...integer('The most keys on a page'),
      minimum: 1,
      maximum: HIGHEST_LIMIT,
      default: DEFAULT_LIMIT,
    },
    cursor: string('The cursor of the page before'),
  }),
  response: {
    200: object('One page', {
      keys: array(entry),
      cursor: nullable(string('Gives the next page; null on the last')),
    }),
    400: badQuery,
    ...refusals,
  },
})

export const deleteSchema = (isPartitioned: boolean): Schema => ({
  tags,
  summary: 'Delete the entries that any of the selectors matches',
  querystring: querystring(isPartitioned, {
    dryRun: { type: 'boolean', description: 'Count the matches and delete nothing' },
  }),
  response: {
    200: object('Deleted, and with a tier confirmed by every process', { deleted }, { processes, hint }),
    202: object('Deleted, but some processes have yet to confirm it', { deleted, processes }, { hint }),
    400: badQuery,
    ...refusals,
    503: object(
      'Redis did not take the delete. It holds in this process, and is retried',
      {
        deleted,
        processes,
        published: { type: 'boolean', enum: [false] },
        ...errorFields,
      },
      { hint },
    ),
  },
})
