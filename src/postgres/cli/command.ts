// The command line: `fastify-memo postgres setup | status | remove`.
import { parseArgs } from 'node:util'
import type { Client } from 'pg'
import { CacheConfigError } from '../../cache/options/index.js'
import { clientFactory } from '../log/connection.js'
import { connectionProblemOf, LogProblem } from '../log/problems.js'
import { removeSql, setupSql } from '../log/setup-sql.js'
import { connectionTo } from '../options.js'
import { statusOf } from './status.js'

const OWNER = 'fastify-memo'
const CONNECT_TIMEOUT_MS = 10_000

/** Others' writes queue behind a statement that waits for a table, so it must not wait long. */
const LOCK_TIMEOUT = "set local lock_timeout = '5s';"

const USAGE = `Usage: fastify-memo postgres <command> [options]

Commands:
  setup    creates the log of changes, and puts its triggers on tables. It can be run again
  status   lists the tables that are not watched, and the log's size
  remove   removes the log and all its triggers

Options:
  --url <url>        the database. Default: DATABASE_URL
  --print            prints the SQL of setup or remove, and connects to nothing

Options of setup, each of which can be repeated:
  --schema <name>    watch only this schema's tables
  --table <name>     watch only this table
  --exclude <name>   do not watch this table
  --reader <role>    let sources connect as this role`

const FLAGS = {
  url: { type: 'string' },
  print: { type: 'boolean' },
  schema: { type: 'string', multiple: true },
  table: { type: 'string', multiple: true },
  exclude: { type: 'string', multiple: true },
  reader: { type: 'string', multiple: true },
  help: { type: 'boolean', short: 'h' },
} as const

const FLAGS_BY_COMMAND = new Map([
  ['setup', Object.keys(FLAGS)],
  ['status', ['url']],
  ['remove', ['url', 'print']],
])

/** By SQLSTATE. */
const REMEDIES: Readonly<Record<string, string>> = {
  '42501': "Run it as the tables' owner, who also needs the right to create a schema in the database.",
  '55P03': 'A long transaction is using a table. Nothing was changed: try again.',
  '25006': 'Run it on the primary server.',
  '53200': 'It locks more tables than the server allows. Set up a few at a time, with --schema or --table.',
}

/** What a run prints, and its exit code: 1 if it failed, and 2 for arguments that make no sense. */
export interface Outcome {
  readonly code: 0 | 1 | 2
  readonly text: string
}

class UsageError extends Error {}

/** Runs the command that `args` name. It never rejects. */
export async function runCommand(args: string[], env: NodeJS.ProcessEnv): Promise<Outcome> {
  try {
    return { code: 0, text: await execute(args, env) }
  } catch (error) {
    const { code = '', message } = error as { code?: string; message: string }
    if (error instanceof UsageError || code.startsWith('ERR_PARSE_ARGS')) {
      return { code: 2, text: `${OWNER}: ${message}\n\n${USAGE}` }
    }
    const text = message.startsWith(OWNER) ? message : `${OWNER}: ${message}`
    return {
      code: error instanceof CacheConfigError ? 2 : 1,
      text: code in REMEDIES ? `${text}. ${REMEDIES[code]}` : text,
    }
  }
}

async function execute(args: string[], env: NodeJS.ProcessEnv): Promise<string> {
  const { values: flags, positionals } = parseArgs({ args, options: FLAGS, allowPositionals: true })
  if (flags.help) return USAGE
  const [topic, command] = positionals
  const allowed = FLAGS_BY_COMMAND.get(command)
  // The message repeats no argument, since one may be a URL with a password.
  if (topic !== 'postgres' || allowed === undefined || positionals.length > 2) {
    throw new UsageError('expected "postgres setup", "postgres status" or "postgres remove".')
  }
  const misplaced = Object.keys(flags).find((flag) => !allowed.includes(flag))
  if (misplaced !== undefined) throw new UsageError(`${command} takes no --${misplaced}.`)

  const { schema: schemas, table: tables, exclude, reader: readers } = flags
  const sql = command === 'remove' ? removeSql() : setupSql({ schemas, tables, exclude, readers })
  if (flags.print) return sql.trimEnd()
  const client = await connect(flags.url ?? env.DATABASE_URL)
  try {
    if (command !== 'status') await client.query(LOCK_TIMEOUT + sql)
    return command === 'remove'
      ? 'The log and its triggers are removed.'
      : (await statusOf(client)).join('\n')
  } finally {
    await client.end()
  }
}

async function connect(url: string | undefined): Promise<Client> {
  if (!url) throw new UsageError('give the database with --url, or in DATABASE_URL.')
  const config = { ...connectionTo(OWNER, url), connectionTimeoutMillis: CONNECT_TIMEOUT_MS }
  // The statement that is under way gets the error too.
  const client = (await clientFactory(OWNER, config))().on('error', () => {})
  try {
    await client.connect()
    return client
  } catch (error) {
    await client.end()
    throw new LogProblem(connectionProblemOf(error))
  }
}
