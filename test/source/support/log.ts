// The log as a source reads it, with no cache.
import pg from 'pg'
import { onTestFinished } from 'vitest'
import { Connection } from '../../../src/postgres/log/connection.js'
import { readLog, toRowChange } from '../../../src/postgres/log/cursor.js'
import { readSchemaVersions } from '../../../src/postgres/log/schema-versions.js'

/** Starts at the log's end. `page()` gives what is new, and `changes()` gives it decoded, with plain objects for rows. */
export async function readerOf(url) {
  const connection = new Connection(() => new pg.Client(url), 20_000)
  onTestFinished(() => connection.close())
  let { cursor } = await readLog(connection, undefined)
  async function page() {
    const found = await readLog(connection, cursor)
    cursor = found.cursor
    return found
  }
  async function changes() {
    const { rows } = await page()
    const { relations } = await readSchemaVersions(connection, undefined)
    return rows
      .map((row) => toRowChange(row, relations.get(row[0])?.columns))
      .map(({ columns, rows }) => ({ columns, rows: rows.map((row) => Object.fromEntries(row)) }))
  }
  return { page, changes }
}
