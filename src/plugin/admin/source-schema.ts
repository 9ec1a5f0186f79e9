// What @fastify/swagger shows of a source in the stats.
import { array, integer, object, type Schema, string } from './schema-parts.js'
import { MOST_LISTED, type SourceReport } from './sources.js'

const table = string('The table. * stands for every table')

const deletes = object(`One of the ${MOST_LISTED} tables that delete most`, {
  table,
  entries: integer("The entries that the table's changes have deleted"),
})

const query = object(
  'A query that cannot be followed, or that depends on all rows of a table',
  {
    statement: string('Its text without its values; empty if it is not known'),
    wholeTables: array(object('A table of which any row matters', { table, reason: string('Why') })),
    count: integer('How often loads have run it'),
  },
  { refusal: string('If it cannot be followed: the cause and the remedy') },
)

const fields: Record<Exclude<keyof SourceReport, 'problem'>, Schema> = {
  name: string('Its name, by default host:port/database'),
  following: { type: 'boolean', description: 'Whether the last check succeeded' },
  checks: integer('Checks for changes'),
  failedChecks: integer('The checks that failed or took too long'),
  changes: integer('Changes that this process has read'),
  caches: {
    type: 'object',
    additionalProperties: object('What costs the caches of one name their hits', {
      deletes: array(deletes),
      queries: array(query),
    }),
  },
}

export const sourceSchema: Schema = object('A database that tells the caches what to delete', fields, {
  problem: string('If it is not following: the cause and the remedy'),
})
