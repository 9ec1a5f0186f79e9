import { chmodSync, existsSync, readdirSync } from 'node:fs'
import { join } from 'node:path'
import { beforeAll, expect, onTestFinished, test } from 'vitest'
import { call, metric } from '../../example/support.js'
import { attempt, freePort, scratchFolder, startServer } from '../support.js'
import { replayDockerfile } from './replay-dockerfile.js'

const NOBODY = 65_534
const folder = scratchFolder()
let image

beforeAll(async () => {
  chmodSync(folder, 0o755)
  image = await replayDockerfile(folder)
})

test('the image holds compiled code and production dependencies alone', () => {
  expect(readdirSync(image.cwd).sort()).toEqual(['dist', 'example-server', 'node_modules', 'package.json'])
  expect(readdirSync(join(image.cwd, 'example-server')).sort()).toEqual(['dist', 'package.json'])
  const tools = ['typescript', 'tsx', 'vitest', 'esbuild', '@nestjs/core', 'playwright-core']
  expect(tools.filter((name) => existsSync(join(image.cwd, 'node_modules', name)))).toEqual([])
})

test('the image runs as no root, and listens where it says', () => {
  expect(image.user).toBe('node')
  expect(image.env).toEqual({ NODE_ENV: 'production', HOST: '0.0.0.0', PORT: image.port })
})

test('its command serves, caches and stops, and its health check tells which', async () => {
  const env = { ...image.env, HOST: '127.0.0.1', PORT: `${await freePort()}`, CACHE_ADMIN_TOKEN: 'token' }
  const options = { cwd: image.cwd, env }
  const user = process.getuid?.() === 0 ? { uid: NOBODY, gid: NOBODY } : {}
  const { url, stop } = await startServer(image.command, { ...options, ...user })
  onTestFinished(() => stop())
  expect((await attempt(image.healthCheck, options)).code).toBe(0)

  await call(`${url}/users/42`)
  expect((await call(`${url}/users/42`)).body).toEqual({ id: '42', name: 'User 42' })
  expect(await metric(url, 'memo_cache_hits_total')).toBe(1)
  const headers = { authorization: 'Bearer token' }
  expect((await call(`${url}/_cache?pattern=user:*`, { method: 'DELETE', headers })).body).toEqual({
    deleted: 1,
  })

  expect(await stop()).toBe(0)
  expect((await attempt(image.healthCheck, options)).code).toBe(1)
})
