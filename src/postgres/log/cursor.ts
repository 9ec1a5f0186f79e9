// Reading what is new in the log.
//
// Transactions commit out of the order of their ids, so one id cannot say how far a process has read. A cursor is the
// next id, and the ids below it that were still open. Every other transaction has been read.
import type { RowChange, RowKeys } from '../row-change.js'
import type { Connection } from './connection.js'
import { MAX_OPEN_TRANSACTIONS } from './log-sql.js'
import { LogProblem, requireFormat } from './problems.js'

/** Transaction ids have 64 bits, so they stay text. */
export interface Cursor {
  readonly next: string
  /** An array, as PostgreSQL writes one. */
  readonly open: string
}

type Hashes = readonly (string | null)[]

/** A row of the log. */
export type LogRow = readonly [
  table: number,
  keyColumns: readonly string[],
  oldKeys: Hashes | null,
  newKeys: Hashes | null,
  unchanged: readonly string[] | null,
]

/** What one check has found. */
export interface LogPage {
  /** Differs after a restart or a promotion, on another server, and for a log that was emptied or made anew. */
  readonly server: string
  /** The process of the server that answered. */
  readonly backend: number
  readonly cursor: Cursor
  /** Whether rows since the given cursor were pruned, or are too many to send. */
  readonly hasGap: boolean
  readonly rows: readonly LogRow[]
}

type Answer = [
  version: number,
  server: string,
  backend: number,
  next: string,
  open: string[],
  hasGap: boolean | null,
  rows: LogRow[] | null,
]

/** Gives the rows since `cursor`. Without one, it gives no rows, and a cursor for now. */
export async function readLog(connection: Connection, cursor: Cursor | undefined): Promise<LogPage> {
  const from = cursor === undefined ? 'null, null' : `'${cursor.next}', '${cursor.open}'`
  const answer = await connection.json<Answer>(`select fastify_memo.changes_since(${from})`)
  requireFormat(answer[0])
  const [, server, backend, next, open, hasGap, rows] = answer
  if (open.length > MAX_OPEN_TRANSACTIONS) {
    throw new LogProblem(
      `more than ${MAX_OPEN_TRANSACTIONS} transactions and savepoints are open. End the oldest transaction.`,
    )
  }
  return {
    server,
    backend,
    cursor: { next: String(BigInt(next)), open: `{${open.map(BigInt)}}` },
    hasGap: hasGap === true,
    rows: rows ?? [],
  }
}

/** `columns` are those that the row's table has now. One that the trigger did not know of counts as changed. */
export function toRowChange(row: LogRow, columns: readonly string[] | undefined): RowChange {
  const [table, keyColumns, oldKeys, newKeys, unchanged] = row
  const byName = (hashes: Hashes): RowKeys => new Map(keyColumns.map((name, at) => [name, hashes[at]]))
  return {
    table,
    columns: unchanged === null ? undefined : columns?.filter((name) => !unchanged.includes(name)),
    rows: [oldKeys, newKeys].filter((hashes) => hashes !== null).map(byName),
  }
}
