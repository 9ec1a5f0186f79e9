// Asks the database what the inputs of lookups lead to, in one statement whose work and answer are bounded.
import type { Answer, Lookup } from '../labels/lookup.js'
import type { LookupPlan } from '../labels/plan.js'
import { type Connection, TIMED_OUT } from './connection.js'
import { CATALOG_SETTINGS } from './schema-versions.js'

/** The most rows that one hop reads for one input. */
const MAX_ROWS = 1000
/** The most values in one lookup's answer. The inputs that would take it further go on waiting. */
const MAX_VALUES = 20_000

/** Each has a cause and a remedy. */
const FAILURES = {
  late: ['took too long', 'look for a lock on a table, or raise "timeout"'],
  refused: ['failed', "see the server's log for the reason"],
  cutOff: ['lost its connection', 'check the server and the network'],
}

const quoted = (name: string): string => `"${name.replaceAll('"', '""')}"`

/** `inputs` is a parameter, such as `$1`. An input can be a secret, which has no place in a statement's text. */
function answersSql({ input: { keyType }, hops }: LookupPlan, inputs: string): string {
  const input = `given.input::${keyType === 'integer' ? 'int8' : keyType}`
  const steps = hops.map(
    ({ schema, table, by, gives }, at) => `lateral (select array(
      select t.${quoted(gives)} from ${quoted(schema)}.${quoted(table)} t
      where t.${quoted(by)} = ${at === 0 ? input : `any (hop${at - 1}.found)`}
      limit ${MAX_ROWS + 1}) as found offset 0) hop${at}`,
  )
  const sizes = hops.map((_, at) => `cardinality(hop${at}.found)`)
  const last = `hop${hops.length - 1}.found`
  return `(select json_agg(json_build_array(input, found)) from (
    select given.input, case when greatest(${sizes}) <= ${MAX_ROWS} then ${last}::text[] end as found,
      sum(cardinality(${last})) over (rows unbounded preceding) as total
    from unnest(${inputs}::text[]) as given (input), ${steps}) as answers
    where total <= ${MAX_VALUES})`
}

/**
 * Lets each lookup learn its answers, within `limit` milliseconds. Otherwise it closes them all, which costs only hits,
 * and gives a warning.
 */
export async function askLookups(
  connection: Connection,
  lookups: readonly Lookup[],
  limit: number,
): Promise<string | undefined> {
  // A policy that came after the catalog was read must fail the statement, and not hide rows from it.
  const settings = `${CATALOG_SETTINGS} set local statement_timeout = ${Math.ceil(limit)};
    set local row_security = off; set local enable_seqscan = off`
  const parts = lookups.map(({ plan }, at) => answersSql(plan, `$${at + 1}`))
  const inputs = lookups.map((lookup) => lookup.waitingInputs())
  try {
    const answers = await connection.jsonWith<Answer[][]>(settings, `select to_json(array[${parts}])`, inputs)
    for (const [at, lookup] of lookups.entries()) lookup.learn(answers[at])
    return undefined
  } catch (error) {
    for (const lookup of lookups) lookup.close()
    const tables = [...new Set(lookups.flatMap(({ plan }) => plan.hops.map(({ table }) => table)))]
    const { code, severity } = error as { code?: string; severity?: string }
    // The server's own message may quote a value.
    const refused = code === TIMED_OUT ? FAILURES.late : FAILURES.refused
    const [cause, remedy] = severity === 'ERROR' ? refused : FAILURES.cutOff
    return `a lookup of keys in ${tables.join(', ')} ${cause}, so for a minute changes delete more entries. If that recurs, ${remedy}.`
  }
}
