import { afterAll, beforeAll, expect, test } from 'vitest'
import { call, metric } from '../example/support.js'
import { fixture, linkedProject, run, startServer, strictConfig, tsc, writeFiles } from './support.js'

const cwd = linkedProject()
let nest

beforeAll(async () => {
  await writeFiles(cwd, {
    'package.json': { type: 'commonjs' },
    'tsconfig.json': strictConfig(['main.ts'], { experimentalDecorators: true, emitDecoratorMetadata: true }),
    'main.ts': fixture('nest-app.ts'),
  })
  await run([process.execPath, tsc], { cwd })
  nest = await startServer([process.execPath, 'main.js'], { cwd })
})
afterAll(() => nest?.stop())

const body = async (path, method = 'GET') => (await call(nest.url + path, { method })).body

test('a Nest provider is cached, measured and invalidated, from CommonJS', async () => {
  expect(await body('/users/42')).toEqual({ id: '42', read: 1 })
  expect(await body('/users/42')).toEqual({ id: '42', read: 1 })
  expect(await metric(nest.url, 'memo_cache_hits_total')).toBe(1)

  expect(await body('/_cache?pattern=user:*', 'DELETE')).toEqual({ deleted: 1 })
  expect(await body('/users/42')).toEqual({ id: '42', read: 2 })

  await body('/users/42', 'PUT')
  expect(await body('/users/42')).toEqual({ id: '42', read: 3 })
})

test("a controller's method is still a route when it is cached", async () => {
  expect(await body('/reports/2020')).toEqual({ year: '2020', report: 1 })
  expect(await body('/reports/2021')).toEqual({ year: '2021', report: 2 })
  expect(await body('/reports/2020')).toEqual({ year: '2020', report: 1 })
})
