// Stands in for `psql URL -c SQL`, which the npm package with the server does not bring.
import pg from 'pg'

const [url, flag, sql] = process.argv.slice(2)
if (flag !== '-c' || sql === undefined) {
  console.error('Usage: node example-postgres/demo/psql.mjs URL -c SQL')
  process.exit(2)
}

const client = new pg.Client(url)
try {
  await client.connect()
  for (const { command, rowCount, rows } of [await client.query(sql)].flat()) {
    if (rows.length > 0) console.table(rows)
    else console.log(command, rowCount ?? '')
  }
} catch (error) {
  console.error(error.message || error.code)
  process.exitCode = 1
} finally {
  await client.end()
}
