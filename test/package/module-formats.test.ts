import { join } from 'node:path'
import { expect, test } from 'vitest'
import { run } from './support.js'

test.each(['esm', 'cjs'])('the plugin of the %s copy reaches the caches of the other', async (host) => {
  const printed = await run([process.execPath, join(import.meta.dirname, 'fixtures/two-copies.mjs'), host])
  expect(JSON.parse(printed)).toEqual({
    twoCopies: true,
    reads: [1, 1, 2, 3],
    deleted: { deleted: 1 },
    hits: 'memo_cache_hits_total{cache="users"} 1',
  })
})

test.each([
  ['import', "import memo from 'fastify-memo'; import Fastify from 'fastify'", 'module'],
  ['require', "const memo = require('fastify-memo'), Fastify = require('fastify')", 'commonjs'],
])('what a bare %s gives can be registered', async (_how, imports, type) => {
  const program = `${imports}; Fastify().register(memo).inject('/_cache').then((r) => console.log(r.body))`
  expect(JSON.parse(await run([process.execPath, `--input-type=${type}`, '-e', program]))).toHaveProperty(
    'caches',
  )
})
