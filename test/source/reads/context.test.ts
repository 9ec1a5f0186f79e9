// A query counts for the load that made it, however pg is called, copied or wrapped.
import { cpSync, mkdtempSync, rmSync, symlinkSync } from 'node:fs'
import { createRequire } from 'node:module'
import { tmpdir } from 'node:os'
import { dirname, join } from 'node:path'
import { PgInstrumentation } from '@opentelemetry/instrumentation-pg'
import { InMemorySpanExporter, NodeTracerProvider, SimpleSpanProcessor } from '@opentelemetry/sdk-trace-node'
import pg from 'pg'
import { afterAll, beforeAll, beforeEach, describe, expect, it, onTestFinished } from 'vitest'
import { BLOG_ROWS, BLOG_TABLES, retitle } from './support/blog.js'
import { noPostgres, useFollowedDatabase } from './support/followed.js'

const require = createRequire(import.meta.url)
const IDS = [1, 2, 3, 4, 5]
const TITLE = 'select title from posts where id = $1'

const folder = mkdtempSync(join(tmpdir(), 'memo-pg-copies-'))
afterAll(() => rmSync(folder, { recursive: true, force: true }))

/** Installs pg and its pool once more, and gives what requires them. */
function installCopy(name) {
  const installed = dirname(dirname(require.resolve('pg/package.json')))
  const modules = join(folder, name, 'app/node_modules')
  for (const copied of ['pg', 'pg-pool'])
    cpSync(join(installed, copied), join(modules, copied), { recursive: true })
  symlinkSync(installed, join(folder, name, 'node_modules'))
  return createRequire(join(folder, name, 'app/index.js'))
}

const spans = new InMemorySpanExporter()

/** Wraps a copy of pg as OpenTelemetry does when that is required. */
function trace(requireCopy) {
  const instrumentation = new PgInstrumentation({ enabled: false, addSqlCommenterCommentToQueries: true })
  instrumentation.setTracerProvider(
    new NodeTracerProvider({ spanProcessors: [new SimpleSpanProcessor(spans)] }),
  )
  const patches = instrumentation.getModuleDefinitions().map((module) => [module, requireCopy(module.name)])
  for (const [module, exports] of patches) module.patch(exports)
  return () => {
    for (const [module, exports] of patches) module.unpatch(exports)
  }
}

describe.skipIf(noPostgres)('concurrent loads', () => {
  const early = installCopy('early')('pg')
  const tracedFirst = installCopy('traced-first')
  trace(tracedFirst)

  const db = useFollowedDatabase()
  beforeAll(() => db.create(BLOG_TABLES))
  beforeEach(() => db.write(BLOG_ROWS).then(db.settle))

  function poolOfOne({ Pool } = pg) {
    const pool = new Pool({ connectionString: db.url, max: 1 })
    onTestFinished(() => pool.end())
    return pool
  }

  /** Loads five titles at once. Each write must then delete its own entry, and no other. */
  async function expectEachItsOwn(load, meanwhile = () => {}) {
    await db.settle()
    const title = db.cached(load)
    const all = () => Promise.all(IDS.map((id) => title(id)))
    await Promise.all([meanwhile(), all(), meanwhile()])
    for (const id of IDS) {
      await db.write(retitle(id))
      expect(await all()).toEqual(await Promise.all(IDS.map(load)))
      expect(title.loads).toBe(IDS.length + id)
    }
    expect(db.warnings).toEqual([])
  }

  const throughPool = (pool) => async (id) => (await pool.query(TITLE, [id])).rows

  it('each get their own query from a full pool', () => expectEachItsOwn(throughPool(poolOfOne())))

  it('do not get the queries of code that is no load', () => {
    const pool = poolOfOne()
    return expectEachItsOwn(throughPool(pool), () => pool.query('update users set visits = visits + 1'))
  })

  it('each get the queries that their callbacks make', () => {
    const pool = poolOfOne()
    const load = (id) =>
      new Promise((resolve) => {
        pool.connect((_, client, release) =>
          client.query('select 1', () =>
            client.query({
              text: TITLE,
              values: [id],
              callback: (_, { rows }) => resolve(release() ?? rows),
            }),
          ),
        )
      })
    return expectEachItsOwn(load)
  })

  it.each([{}, { pipeline: true }])('each get their own query from one client with %o', async (config) => {
    const client = new pg.Client({ connectionString: db.url, ...config })
    await client.connect()
    onTestFinished(() => client.end())
    await expectEachItsOwn(throughPool(client))
  })

  it('are followed through a copy of pg that was loaded before the source', () =>
    expectEachItsOwn(throughPool(poolOfOne(early))))

  it('are followed through a copy of pg that is loaded later', () =>
    expectEachItsOwn(throughPool(poolOfOne(installCopy('late')('pg')))))

  async function expectTraced(copy) {
    spans.reset()
    await expectEachItsOwn(throughPool(poolOfOne(copy)))
    expect(
      spans.getFinishedSpans().filter(({ name }) => name.startsWith('pg.query:SELECT')).length,
    ).toBeGreaterThan(9)
  }

  it("are followed and traced with OpenTelemetry's hook before ours", () => expectTraced(tracedFirst('pg')))

  it("are followed and traced with OpenTelemetry's hook after ours, and followed once that is gone", async () => {
    const requireCopy = installCopy('traced-later')
    const stopTracing = trace(requireCopy)
    await expectTraced(requireCopy('pg'))
    stopTracing()
    await expectEachItsOwn(throughPool(poolOfOne(requireCopy('pg'))))
  })
})
