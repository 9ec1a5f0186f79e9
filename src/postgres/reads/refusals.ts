// Why a load's result is not stored: each cause, with its remedy. None holds a value of a query.
import type { QueryingLoad } from '../../cache/features/source/index.js'

/** A cause that a load cannot be followed for. A cache warns once for each `topic`. */
export interface Refusal {
  readonly topic: string
  readonly message: string
}

const MOVE_IT_OUT = 'Move that out of the cached function'

const refusal = (topic: string, cause: string, remedy: string): Refusal => ({
  topic,
  message: `${cause}. ${remedy}, or set source: false on this cache to let it live by its TTL.`,
})

/** Every cause. */
export const refusals = {
  notFollowing: (problem: string) =>
    refusal(
      'source',
      `It reads a database that is not being followed: ${problem.replace(/\.$/, '')}`,
      'Mend that',
    ),
  otherDatabase: (name: string, followed: readonly string[]) =>
    refusal(
      `database ${name}`,
      `It queries ${name}, and only ${followed.join(' and ')} is followed`,
      'Attach a postgresSource with the same host, port and database as that connection',
    ),
  otherDriver: (driver: string) =>
    refusal('driver', `It queries through ${driver}, whose queries cannot be followed`, 'Query through pg'),
  streamed: () =>
    refusal(
      'cursor',
      'It reads through a cursor, a stream, row events or pg.native, which cannot be followed',
      'Use a plain query of pg',
    ),
  unparsed: (reason: string) =>
    refusal('parse', `One of its statements does not parse (${reason})`, 'Rewrite the statement'),
  tooLarge: (limit: string) =>
    refusal(
      'size',
      `One of its statements is ${limit}`,
      'Make the statement smaller, as with = ANY($1) for a list',
    ),
  writes: () => refusal('write', 'It writes to the database, which a hit would not do', MOVE_IT_OUT),
  statement: (kind: string) =>
    refusal(`statement ${kind}`, `It runs ${kind}, which cannot be followed`, 'Use a plain SELECT'),
  unwatched: (table: string) =>
    refusal(
      `table ${table}`,
      `It reads ${table}, which has no trigger that logs its changes`,
      'Run setupSql() or "npx fastify-memo postgres setup" again, with any options that it had before',
    ),
  unknown: (name: string) =>
    refusal(
      `table ${name}`,
      `It reads ${name}, which is a system catalog, a temporary table, or one that the source has not seen yet`,
      'Read only tables that the set-up covers',
    ),
  relation: (name: string, kind: string) =>
    refusal(
      `table ${name}`,
      `It reads ${name}, a ${kind}, whose changes are not logged`,
      'Read ordinary tables',
    ),
  ambiguous: (name: string, { topic, message }: Refusal): Refusal => ({
    topic,
    message: `Several schemas have a ${name}, and the query does not say which it means: name the schema. ${message}`,
  }),
  call: (name: string, reads: string) =>
    refusal(
      `function ${name}`,
      `It uses ${name}, which reads ${reads}, whose changes are not logged`,
      MOVE_IT_OUT,
    ),
  rowSecurity: (table: string) =>
    refusal(
      `security ${table}`,
      `It reads ${table}, whose row-level security gives each user other rows`,
      'Give the cache a partition that tells the users apart',
    ),
}

/** Keeps a load's result from being stored. */
export function refuse(load: QueryingLoad, { topic, message }: Refusal): void {
  load.refuse(topic, message)
}
