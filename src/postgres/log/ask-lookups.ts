// Asks the database what the inputs of lookups lead to, in one statement whose work is bounded.
import type { Answer, Lookup } from '../labels/lookup.js'
import type { LookupPlan } from '../labels/plan.js'
import type { Connection } from './connection.js'
import { CATALOG_SETTINGS } from './schema-versions.js'
import { literal } from './sql-text.js'

/** The most rows that one hop reads for one input. */
const MAX_ROWS = 1000

const TYPES: Readonly<Record<string, string>> = { integer: 'int8', uuid: 'uuid', text: 'text' }

const quoted = (name: string): string => `"${name.replaceAll('"', '""')}"`

/** One constant, so that the server's statistics do not count each length as another statement. */
const arrayOf = (texts: readonly string[]): string =>
  `${literal(`{${texts.map((text) => `"${text.replace(/["\\]/g, '\\$&')}"`)}}`)}::text[]`

function answersSql({ input, hops }: LookupPlan, inputs: readonly string[]): string {
  const steps = hops.map(({ schema, table, by, gives }, at) => {
    const earlier = at === 0 ? `given.input::${TYPES[input.keyType]}` : `any (hop${at - 1}.found)`
    return `lateral (select array(
      select t.${quoted(gives)} from ${quoted(schema)}.${quoted(table)} t where t.${quoted(by)} = ${earlier}
      limit ${MAX_ROWS + 1}) as found offset 0) hop${at}`
  })
  const sizes = hops.map((_, at) => `cardinality(hop${at}.found)`)
  const values = `case when greatest(${sizes}) <= ${MAX_ROWS} then hop${hops.length - 1}.found::text[] end`
  return `(select json_agg(json_build_array(given.input, ${values}))
    from unnest(${arrayOf(inputs)}) as given (input), ${steps})`
}

/** Lets each lookup learn its answers. If they do not come within `limit` milliseconds, all of them fail and it throws. */
export async function askLookups(
  connection: Connection,
  lookups: readonly Lookup[],
  limit: number,
): Promise<void> {
  const inputs = lookups.map((lookup) => lookup.takeQuestions())
  // A policy that came after the catalog was read must fail the statement, and not hide rows from it.
  const settings = `${CATALOG_SETTINGS} set local statement_timeout = ${Math.ceil(limit)};
    set local row_security = off; set local enable_seqscan = off;`
  try {
    const parts = lookups.map(({ plan }, at) => answersSql(plan, inputs[at]))
    const answers = await connection.json<Answer[][]>(`${settings} select to_json(array[${parts}])`)
    for (const [at, lookup] of lookups.entries()) lookup.learn(answers[at])
  } catch (error) {
    for (const [at, lookup] of lookups.entries()) lookup.fail(inputs[at])
    throw error
  }
}
