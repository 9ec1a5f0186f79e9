import { expect, onTestFinished, test } from 'vitest'
import { readPage } from '../package/markdown.js'
import { linkedProject, run, startServer, strictConfig, until, writeFiles } from '../package/support.js'
import { noRedis, startRedis } from './support/redis.js'

const cwd = linkedProject()

test.skipIf(noRedis)("the fleet page's example prints what the page says", { timeout: 120_000 }, async () => {
  const [service, script, output] = readPage('docs/fleet.md').blocks.map(({ code }) => code)
  await writeFiles(cwd, {
    // `startServer` waits for an address that ends in a slash.
    'service.mts': `${service}\nconsole.log(app.listeningOrigin + '/')`,
    // A busy machine may need longer than a delete waits by default.
    'script.mts': script.replace("'shop'", "'shop', confirmTimeout: '20s'"),
    'tsconfig.json': strictConfig(['service.mts', 'script.mts']),
  })
  const options = { cwd, env: { REDIS_URL: (await startRedis()).url, PORT: '0' } }
  const node = [process.execPath, '--import', 'tsx']
  const services = await Promise.all([1, 2].map(() => startServer([...node, 'service.mts'], options)))
  for (const { stop } of services) onTestFinished(() => stop())
  const eachHasLoaded = async (times) => {
    for (const { url, output } of services) {
      for (const _ of [1, 2]) await (await fetch(`${url}/users/42`)).text()
      await until(() => output().match(/loading user 42/g)?.length === times)
    }
  }

  await eachHasLoaded(1)
  expect(
    (await run([...node, 'script.mts'], { ...options, env: { ...options.env, FORCE_COLOR: '0' } })).trim(),
  ).toBe(output.trim())
  await eachHasLoaded(2)
})
