// Follows one query from its client's queue to its answer.
import { AsyncResource } from 'node:async_hooks'
import type { PgClient, PgQuery, RawRow } from './pg-internals.js'

/** A longer result is not looked at. */
const MAX_ROWS = 1000

/** A query that is on its way to the server. */
export interface SentQuery {
  readonly text: string | undefined
  /** They are the caller's own, and may change later. Empty if the caller has set their types. */
  readonly values: readonly unknown[]
  /** Whether the caller reads it piece by piece: a cursor, a stream or row events. */
  readonly isStreamed: boolean
}

/** How a query has ended. */
export interface Outcome {
  readonly failed: boolean
  /** What the server called each statement that it completed, such as `INSERT 0 1`. */
  readonly tags: readonly string[]
  /** All its rows, if the watcher wants them and they are few enough. */
  readonly rows: readonly RawRow[] | undefined
  /** Stands for the transaction that it ran in, began or ended. It is the same object for all of that one's queries. */
  readonly transaction: object | undefined
  readonly beganTransaction: boolean
}

/** Is told of one query. */
export interface QueryWatcher {
  readonly wantsRows: boolean
  sent(query: SentQuery): void
  /** Comes before the caller sees the result. */
  ended(outcome: Outcome): void
}

interface Session {
  transaction: object | undefined
}

const sessions = new WeakMap<PgClient, Session>()

/** The server says after each query whether a transaction is open, however that was begun or ended. */
function sessionOf(client: PgClient): Session {
  const known = sessions.get(client)
  if (known !== undefined) return known
  const session: Session = { transaction: undefined }
  client.connection?.prependListener('readyForQuery', ({ status }) => {
    session.transaction = status === 'I' ? undefined : (session.transaction ?? {})
  })
  sessions.set(client, session)
  return session
}

function describe(client: PgClient, query: PgQuery): SentQuery {
  // A named statement needs its text only the first time.
  const text = query.text || (client.connection?.parsedStatements[query.name ?? ''] ?? query.text)
  return {
    text: typeof text === 'string' ? text : undefined,
    values: Array.isArray(query.values) && !Array.isArray(query.types) ? query.values : [],
    isStreamed: query.requiresPreparation === undefined || query.callback === undefined,
  }
}

/**
 * Tells `watchers` of a query that has just been made. It also runs the query's callback in the async context of this
 * call. `pg` would run it in that of whoever opened the connection, and a query made from there would count for them.
 */
export function watchQuery(client: PgClient, query: PgQuery, watchers: readonly QueryWatcher[]): void {
  const session = sessionOf(client)
  const context = new AsyncResource('fastify-memo.query')
  const { submit, handleDataRow, handleCommandComplete, handleReadyForQuery, handleError } = query
  const tags: string[] = []
  let rows: RawRow[] | undefined
  let transaction: object | undefined
  let beganTransaction = false

  function end(failed: boolean): void {
    transaction ??= session.transaction
    for (const watcher of watchers) watcher.ended({ failed, tags, rows, transaction, beganTransaction })
  }

  query.submit = (connection) => {
    const error = submit.call(query, connection)
    // After the query has left, so that the server works while we analyse it.
    for (const watcher of watchers) watcher.sent(describe(client, query))
    return error
  }
  if (handleDataRow && !query.binary && watchers.some((watcher) => watcher.wantsRows)) {
    rows = []
    query.handleDataRow = (message) => {
      if (rows !== undefined && rows.push(message.fields) > MAX_ROWS) rows = undefined
      handleDataRow.call(query, message)
    }
  }
  query.handleCommandComplete = (message, connection) => {
    tags.push(message.text)
    if (session.transaction === undefined && /^(BEGIN|START)/.test(message.text)) {
      session.transaction = {}
      beganTransaction = true
    }
    transaction ??= session.transaction
    handleCommandComplete?.call(query, message, connection)
  }
  query.handleReadyForQuery = (connection) => {
    end(false)
    if (handleReadyForQuery) context.runInAsyncScope(handleReadyForQuery, query, connection)
  }
  query.handleError = (error, connection) => {
    end(true)
    if (handleError) context.runInAsyncScope(handleError, query, error, connection)
  }
}
