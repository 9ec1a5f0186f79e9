// Why a load's result is not stored: each cause, with its remedy. None holds a value of a query.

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
  notFollowing: (problem: string): Refusal => ({
    topic: 'source',
    message:
      `it reads a database that is not being followed: ${problem.replace(/\.$/, '')}. ` +
      'To let this cache live by its TTL instead, set source: false on it.',
  }),
  otherDatabase: (name: string, followed: readonly string[]) =>
    refusal(
      `database ${name}`,
      `it queries ${name}, and only ${followed.join(' and ')} is followed`,
      'Attach a postgresSource with the same host, port and database as that connection',
    ),
  otherDriver: (driver: string) =>
    refusal('driver', `it queries through ${driver}, whose queries cannot be followed`, 'Query through pg'),
  streamed: () =>
    refusal(
      'cursor',
      'it reads through a cursor, a stream, row events or pg.native, which cannot be followed',
      'Use a plain query of pg',
    ),
  unparsed: (reason: string) =>
    refusal('parse', `one of its statements does not parse (${reason})`, 'Rewrite the statement'),
  tooLarge: (limit: string) =>
    refusal(
      'size',
      `one of its statements is ${limit}`,
      'Make the statement smaller, as with = ANY($1) for a list',
    ),
  writes: () => refusal('write', 'it writes to the database, which a hit would not do', MOVE_IT_OUT),
  statement: (kind: string) =>
    refusal(`statement ${kind}`, `it runs ${kind}, which cannot be followed`, 'Use a plain SELECT'),
  unwatched: (table: string) =>
    refusal(
      `table ${table}`,
      `it reads ${table}, which has no trigger that logs its changes`,
      'Run setupSql() or "npx fastify-memo postgres setup" again, with any options that it had before',
    ),
  unknown: (name: string) =>
    refusal(
      `table ${name}`,
      `it reads ${name}, which is a system catalog, a temporary table, or one that the source has not seen yet`,
      'Read only tables that the set-up covers',
    ),
  relation: (name: string, kind: string) =>
    refusal(
      `table ${name}`,
      `it reads ${name}, a ${kind}, whose changes are not logged`,
      'Read ordinary tables',
    ),
  ambiguous: (name: string, { topic, message }: Refusal): Refusal => ({
    topic,
    message: `${message} Several schemas have a ${name}. If the query means another one, name the schema.`,
  }),
  call: (name: string, reads: string) =>
    refusal(
      `function ${name}`,
      `it uses ${name}, which reads ${reads}, whose changes are not logged`,
      MOVE_IT_OUT,
    ),
  rowSecurity: (table: string) =>
    refusal(
      `security ${table}`,
      `it reads ${table}, whose row-level security gives each user other rows`,
      'Give the cache a partition that tells the users apart',
    ),
}
