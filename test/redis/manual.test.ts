import { expect, onTestFinished, test } from 'vitest'
import { readPage } from '../package/markdown.js'
import { linkedProject, run, startServer, strictConfig, until, writeFiles } from '../package/support.js'
import { noRedis, startRedis } from './support/redis.js'

const cwd = linkedProject()
const node = [process.execPath, '--import', 'tsx']
const [service, script, output] = readPage('docs/fleet.md').blocks.map(({ code }) => code)

/** A busy machine may need longer than the tier waits by default. */
const patient = (code) => code.replace("'shop'", "'shop', timeout: '20s', confirmTimeout: '20s'")

async function startTwice(code) {
  await writeFiles(cwd, {
    // `startServer` waits for an address that ends in a slash.
    'service.mts': `${patient(code)}\nconsole.log(app.listeningOrigin + '/')`,
    'script.mts': patient(script),
    'tsconfig.json': strictConfig(['service.mts', 'script.mts']),
  })
  const env = { REDIS_URL: (await startRedis()).url, PORT: '0', FORCE_COLOR: '0' }
  const services = await Promise.all([1, 2].map(() => startServer([...node, 'service.mts'], { cwd, env })))
  for (const { stop } of services) onTestFinished(() => stop())
  return { services, env }
}

const ask = async ({ url }, id) => (await fetch(`${url}/users/${id}`)).text()
const loadsOf = ({ output }, id) => output().split(`loading user ${id}`).length - 1

test.skipIf(noRedis)("the fleet page's example prints what the page says", { timeout: 120_000 }, async () => {
  const { services, env } = await startTwice(service)
  const eachHasLoaded = async (times) => {
    for (const each of services) {
      for (const _ of [1, 2]) await ask(each, 42)
      await until(() => loadsOf(each, 42) === times)
    }
  }

  await eachHasLoaded(1)
  expect((await run([...node, 'script.mts'], { cwd, env })).trim()).toBe(output.trim())
  await eachHasLoaded(2)
})

test.skipIf(noRedis)('with shared: true, only the first service loads', { timeout: 120_000 }, async () => {
  const { services } = await startTwice(service.replace("prefix: 'user'", "prefix: 'user', shared: true"))
  for (const each of services) await ask(each, 42)
  // Once a service's line for a later load has arrived, so have its earlier lines.
  for (const [id, each] of services.entries()) {
    await ask(each, id)
    await until(() => loadsOf(each, id) === 1)
  }
  expect(services.map((each) => loadsOf(each, 42))).toEqual([1, 0])
})
