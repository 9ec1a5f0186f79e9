import { chmodSync, readdirSync } from 'node:fs'
import { expect, it } from 'vitest'
import { PROMISED, startPostgresExample } from '../../example/start-postgres-example.js'
import { scratchFolder } from '../support.js'

const folder = scratchFolder()

it('the PostgreSQL example installs and starts a database of its own, and removes it', async () => {
  // Under root, the server runs as another user.
  chmodSync(folder, 0o755)
  const databases = () => readdirSync(folder).filter((name) => name.startsWith('example-postgres-'))
  const example = await startPostgresExample(undefined, { TMPDIR: folder })
  expect(await example.followHints('node example-postgres/demo/psql.mjs')).toEqual(PROMISED)
  expect(databases()).toHaveLength(1)
  expect(await example.stop()).toBe(0)
  expect(databases()).toEqual([])
})
