// The source's own connection. It is made when a statement needs it, runs one statement at a time, and keeps no state
// in the session, so it also works through a pooler in transaction mode.
import type { Client, ClientConfig, QueryConfig, QueryResult } from 'pg'
import { CacheConfigError } from '../../cache/options/index.js'
import type { PostgresConnection } from '../options.js'

/** Loads `pg`, and gives a function that makes a client which is not connected yet. */
export async function clientFactory(owner: string, connection: PostgresConnection): Promise<() => Client> {
  const config: ClientConfig = { fallback_application_name: 'fastify-memo', ...connection }
  try {
    const { default: pg } = await import('pg')
    return () => new pg.Client(config)
  } catch (cause) {
    throw new CacheConfigError(`${owner}: pg could not be loaded. Run "npm install pg libpg-query".`, {
      cause,
    })
  }
}

/** The server has not answered in time. */
export class NoAnswer extends Error {
  constructor(ms: number) {
    super(`no answer within ${ms} ms`)
  }
}

/** Calls `expire` after `ms`, once the replies that came while the event loop was busy have been read. */
export const afterReplies = (ms: number, expire: () => void): NodeJS.Timeout =>
  setTimeout(() => setImmediate(expire), ms)

/** Whatever the role's default is. A check needs a new snapshot for each step, and must not abort a serializable writer. */
const READ_COMMITTED = 'set transaction isolation level read committed;'

/** The app may have changed how pg parses a type. */
const AS_TEXT = { getTypeParser: () => (text: string) => text }

/** The SQLSTATE of a statement that outlasts `statement_timeout`. */
export const TIMED_OUT = '57014'

const jsonIn = <T>({ rows }: QueryResult): T => JSON.parse(Object.values<string>(rows[0])[0])

export class Connection {
  private client: Client | undefined = undefined
  private isClosed = false
  private lastStatement: Promise<unknown> = Promise.resolve()

  /** `limit` is how long, in milliseconds, a statement may take before its connection is given up. */
  constructor(
    private readonly createClient: () => Client,
    private readonly limit: number,
  ) {}

  /** Gives the result of the last statement in `sql`, with all values as text. The statements must be safe to repeat. */
  query(sql: string): Promise<QueryResult> {
    return this.inTurn(() => this.runOrReconnect({ text: READ_COMMITTED + sql, types: AS_TEXT }))
  }

  /** Gives the one value that `sql` selects, which is JSON. */
  async json<T>(sql: string): Promise<T> {
    return jsonIn(await this.query(sql))
  }

  /** `json` for a statement with parameters. It has to be sent alone, so its `settings` need a transaction. */
  jsonWith<T>(settings: string, text: string, values: unknown[]): Promise<T> {
    return this.inTurn(async () => {
      try {
        // Should the network fail before the rollback, the server must not keep the statement's locks.
        const idleLimit = `set local idle_in_transaction_session_timeout = ${this.limit};`
        await this.run({ text: `begin; ${READ_COMMITTED} ${idleLimit} ${settings}` })
        if (this.client === undefined) throw new Error('the connection has ended, and with it the settings')
        return jsonIn(await this.run({ text, values, types: AS_TEXT }))
      } finally {
        if (this.client !== undefined) await this.run({ text: 'rollback' })
      }
    })
  }

  /** Ends the connection for good. A statement that is under way fails. */
  close(): void {
    this.isClosed = true
    this.disconnect()
  }

  private inTurn<R>(run: () => Promise<R>): Promise<R> {
    const result = this.lastStatement.then(run, run)
    this.lastStatement = result
    return result
  }

  private async runOrReconnect(query: QueryConfig): Promise<QueryResult> {
    const isReused = this.client !== undefined
    try {
      return await this.run(query)
    } catch (error) {
      // A connection that a proxy or the server ended while it was idle is no outage.
      if (isReused && this.client === undefined && !(error instanceof NoAnswer)) return this.run(query)
      throw error
    }
  }

  private async run(query: QueryConfig): Promise<QueryResult> {
    if (this.isClosed) throw new Error('the source is closed')
    let timer: NodeJS.Timeout | undefined
    try {
      const results = await new Promise<unknown>((resolve, reject) => {
        timer = afterReplies(this.limit, () => reject(new NoAnswer(this.limit)))
        const answer = this.client?.query(query) ?? this.connect().then((client) => client.query(query))
        answer.then(resolve, reject)
      })
      return [results].flat().at(-1) as QueryResult
    } catch (error) {
      if (!leavesConnectionUsable(error)) this.disconnect()
      throw error
    } finally {
      clearTimeout(timer)
    }
  }

  private async connect(): Promise<Client> {
    const client = this.createClient()
    this.client = client
    client.on('error', () => {
      if (this.client === client) this.disconnect()
    })
    await client.connect()
    // A statement's timer keeps the process alive, and an idle source does not.
    ;(client.connection.stream as { unref?(): void }).unref?.()
    return client
  }

  private disconnect(): void {
    const { client } = this
    this.client = undefined
    client?.end().catch(() => {})
    // A silent server would never confirm the end.
    client?.connection.stream.destroy()
  }
}

/** Errors of class 42 and 3F are about the statement, such as a missing function or schema. */
function leavesConnectionUsable(error: unknown): boolean {
  const { code, severity } = error as { code?: unknown; severity?: unknown }
  return severity === 'ERROR' && (code === TIMED_OUT || /^(42|3F)/.test(String(code)))
}
