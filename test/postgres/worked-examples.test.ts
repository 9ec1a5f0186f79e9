// Runs each example of the manual that shows its output, in a process of its own, and compares.
//
// A block fenced as `text output` holds what the `ts` block above it prints. The fence may go on with:
//   replace="a" by="b"   the output is that of the code with this change, such as with its remedy taken out
//   warns="words"        the code also gives a warning with these words. Unchanged code must give no other
// An example that uses a database gets a new one, made by the last `sql` block above it.
import { readdirSync } from 'node:fs'
import { join } from 'node:path'
import { transformSync } from 'esbuild'
import { describe, expect, it } from 'vitest'
import { readPage } from '../package/markdown.js'
import { attempt, linkedProject, root, writeFiles } from '../package/support.js'
import { noPostgres, useDatabases } from '../source/support/database.js'

/** What an example that declares `sql` leaves to its reader. */
const SQL_CLIENT = `
  import pg from 'pg'
  const pool = new pg.Pool({ connectionString: process.env.DATABASE_URL, allowExitOnIdle: true })
  const sql = async (text, ...values) => (await pool.query(text, values)).rows`

function examplesOf({ blocks }) {
  return blocks.flatMap(({ path, line, info, code: output }, at) => {
    if (!info.startsWith('output')) return []
    const above = (language) => blocks.slice(0, at).findLast((block) => block.language === language)?.code
    const attributes = Object.fromEntries([...info.matchAll(/(\w+)="(.*?)"/g)].map((match) => match.slice(1)))
    const code = above('ts').replace(/^declare function sql\b.*/m, () => SQL_CLIENT)
    const schema = code.includes('DATABASE_URL') ? above('sql') : undefined
    return { where: `${path}:${line}`, code, schema, output, ...attributes }
  })
}

const examples = readdirSync(join(root, 'docs'))
  .filter((name) => name.endsWith('.md'))
  .flatMap((name) => examplesOf(readPage(`docs/${name}`)))
const cwd = linkedProject()

async function check({ code, output, replace, by, warns }, env = {}) {
  if (replace !== undefined) expect(code).toContain(replace)
  const changed = replace === undefined ? code : code.replace(replace, () => by)
  // A busy machine may need longer for a source's check than a call waits by default.
  const patient = changed.replace('postgresSource({ url })', "postgresSource({ url, timeout: '20s' })")
  await writeFiles(cwd, { 'example.mjs': transformSync(patient, { loader: 'ts', target: 'es2022' }).code })
  const options = { cwd, env: { ...env, FORCE_COLOR: '0' }, timeout: 100_000 }
  const { stderr, ...ended } = await attempt([process.execPath, 'example.mjs'], options)

  expect(ended, stderr).toEqual({ code: 0, stdout: output })
  if (warns !== undefined) expect(stderr).toContain(warns)
  else if (replace === undefined) expect(stderr).not.toContain('fastify-memo')
}

describe('a worked example', { timeout: 120_000 }, () => {
  it.each(examples.filter(({ schema }) => !schema))('prints what $where says', (example) => check(example))

  describe.skipIf(noPostgres)('on a database', () => {
    const createDatabase = useDatabases()

    it.each(examples.filter(({ schema }) => schema))('prints what $where says', async (example) => {
      const { url } = await createDatabase(example.schema, example.code.includes('postgresSource') && {})
      await check(example, { DATABASE_URL: url })
    })
  })
})
