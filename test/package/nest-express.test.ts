import { afterAll, beforeAll, expect, test } from 'vitest'

import { readPage } from './markdown.js'
import { fixture, linkedProject, run, startServer, strictConfig, tsc, writeFiles } from './support.js'

const cwd = linkedProject()
const headers = { authorization: 'Bearer secret', 'content-type': 'application/json' }
let nest

beforeAll(async () => {
  await writeFiles(cwd, {
    'package.json': { type: 'commonjs' },
    'tsconfig.json': strictConfig(['main.ts'], { experimentalDecorators: true, emitDecoratorMetadata: true }),
    'main.ts': fixture('nest-express-app.ts'),
    'mount-memo.ts': readPage('docs/admin.md').blocks.find(({ code }) => code.includes('mountMemo')).code,
  })
  await run([process.execPath, tsc], { cwd })
  nest = await startServer([process.execPath, 'main.js'], { cwd, env: { CACHE_ADMIN_TOKEN: 'secret' } })
})
afterAll(() => nest?.stop('SIGKILL'))

const json = async (path, options = {}) => (await fetch(nest.url + path, { headers, ...options })).json()

test("the manual's recipe gives Nest on Express the metrics and the admin routes", async () => {
  expect([await json('/users/42'), await json('/users/42')]).toMatchObject([{ read: 1 }, { read: 1 }])
  expect(await (await fetch(`${nest.url}/metrics`)).text()).toContain(
    'memo_cache_hits_total{cache="UserController.read"} 1',
  )
  expect((await fetch(`${nest.url}/_cache`)).status).toBe(401)
  expect(await (await fetch(`${nest.url}/_cache/ui`)).text()).toContain('<title>Caches')
  expect(await json('/_cache?pattern=user:*', { method: 'DELETE', body: '{}' })).toEqual({ deleted: 1 })
  expect(await json('/users/42')).toMatchObject({ read: 2 })
})

test('Nest keeps its own routes and bodies', async () => {
  expect(await json('/metrics-report', { method: 'POST', body: '{"a":1}' })).toEqual({ a: 1 })
})

test('the process ends when Nest closes', async () => {
  expect(await nest.stop()).toBe(0)
})
