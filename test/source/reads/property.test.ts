// Random schemas, queries and writes, on PostgreSQL: whenever a query's result has changed, its entry was deleted.
// A case is one query across one write to a table that it names. RUNS sets how many there are, and SEED the first schema's seed.
import pg from 'pg'
import { describe, expect, it, onTestFinished } from 'vitest'
import { postgresSource, setupSql } from '../../../src/postgres/index.js'
import { noPostgres, usePostgres } from '../../postgres/support/postgres.js'
import { randomFrom } from './support/random.js'
import { randomQuery } from './support/random-query.js'
import { randomSchema, TABLES } from './support/random-schema.js'
import { createRecorder } from './support/recorder.js'

const RUNS = Number(process.env.RUNS ?? 3000)
const SEED = Number(process.env.SEED ?? 1)
const QUERIES = 100
const MAX_RANGES = 6
const WRITES = 24

const AS_TEXT = { getTypeParser: () => (text) => text }

describe.skipIf(noPostgres)('narrowing', () => {
  const postgres = usePostgres()

  it('deletes every entry whose result has changed, and keeps many others', {
    timeout: 60_000 + RUNS * 30,
  }, async () => {
    const { url } = await postgres.create('')
    const client = new pg.Client({ connectionString: url })
    await client.connect()
    await client.query(`set search_path = random; set jit = off; ${setupSql()}`)
    const recorder = createRecorder()
    const source = postgresSource({ url, timeout: '30s' })
    await source.open(recorder.host)
    onTestFinished(() => Promise.all([source.close(), client.end()]))
    const catchUp = async () => expect(await source.check(performance.now())).toBe(true)

    async function resultOf(query) {
      const { rows } = await client.query({ ...query, rowMode: 'array', types: AS_TEXT })
      const lines = rows.map((row) => JSON.stringify(row))
      return (query.isOrdered ? lines : lines.sort()).join('\n')
    }
    const load = (query) => recorder.load(() => resultOf(query))
    const counts = { cases: 0, changed: 0, kept: 0, keptWithLookup: 0 }

    for (let seed = SEED; counts.cases < RUNS; seed++) {
      const random = randomFrom(seed)
      const schema = randomSchema(random)
      await client.query(
        `drop schema if exists random cascade; create schema random; ${schema.sql}; ${setupSql()}`,
      )
      await client.query(`analyze ${TABLES}`)
      await catchUp()
      recorder.forget()

      // The generator does not know all of PostgreSQL's rules, such as that json has no equality.
      const entries = []
      while (entries.length < QUERIES) {
        const query = randomQuery(random, schema)
        const loaded = query.size > MAX_RANGES ? undefined : await load(query).catch(() => undefined)
        if (loaded === undefined || (loaded.value === '' && random.chance(0.7))) continue
        expect(loaded.refusals, query.text).toEqual([])
        entries.push({ query, loaded })
      }
      for (let count = 0; count < WRITES; count++) {
        const write = schema.write(TABLES[count % TABLES.length])
        await client.query(write).catch((error) => expect(error.code).toBe('23505'))
        await catchUp()
        for (const entry of entries) {
          const { query, loaded } = entry
          if (![...query.tables].some((table) => write.includes(` ${table} `))) continue
          if (loaded.isDeleted) entry.loaded = await load(query)
          const now = loaded.isDeleted ? entry.loaded.value : await resultOf(query)
          counts.cases++
          if (now !== loaded.value) counts.changed++
          if (loaded.isDeleted) continue
          counts.kept++
          const reads = loaded.reads.map(({ description }) => description)
          if (reads.some((read) => read.includes(' from '))) counts.keptWithLookup++
          if (now !== loaded.value) {
            expect(now, JSON.stringify({ seed, query, write, reads, schema: schema.sql }, null, 1)).toBe(
              loaded.value,
            )
          }
        }
      }
    }
    if (process.env.RUNS) process.stderr.write(`${JSON.stringify(counts)}\n`)
    expect(counts.changed).toBeGreaterThan(counts.cases / 20)
    expect(counts.kept).toBeGreaterThan(counts.cases / 5)
    expect(counts.keptWithLookup).toBeGreaterThan(counts.cases / 100)
  })
})
