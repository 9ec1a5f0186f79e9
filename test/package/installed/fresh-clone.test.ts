import { beforeAll, expect, onTestFailed, test } from 'vitest'
import { call } from '../../example/support.js'
import { copyProject, run, scratchFolder, startServer, until } from '../support.js'

const cwd = scratchFolder()

beforeAll(async () => {
  copyProject(cwd)
  await run(['npm', 'ci', '--engine-strict', '--prefer-offline'], { cwd })
})

test('npm ci && npm start prints curl lines that do what they say, and npm passes SIGTERM on', async () => {
  const example = await startServer(['npm', 'start'], { cwd, env: { PORT: '0' }, detached: true })
  // The whole process group, in case the server outlives npm.
  onTestFailed(() => void process.kill(-example.pid, 'SIGKILL'))
  await until(() => example.output().includes('/demo/traffic'))

  const printed = []
  for (const line of example.output().match(/^curl .*/gm)) printed.push(await run(['sh', '-c', line]))

  expect(printed).toEqual(
    [
      '"name":"User 42"',
      '"name":"User 42"',
      'memo_cache_hits_total{cache="UserService.getUser"} 1',
      'x-cache: MISS',
      'x-cache: HIT',
      '{"deleted":2}',
      'x-cache: MISS',
      '"name":"New name"',
      '"title":"New name"',
      'x-cache: MISS',
      '"requests":1200',
    ].map((part) => expect.stringContaining(part)),
  )
  const page = await call(example.output().match(/http:\S+\/ui/)[0])
  expect(page.headers['content-type']).toContain('text/html')

  const exited = example.stop()
  await until(() => example.output().includes('shutting down'))
  expect(await exited).toBe(0)
})

test('npm passes SIGINT on too', async () => {
  const example = await startServer(['npm', 'start'], { cwd, env: { PORT: '0' }, detached: true })
  onTestFailed(() => void process.kill(-example.pid, 'SIGKILL'))
  const exited = example.stop('SIGINT')
  await until(() => example.output().includes('shutting down'))
  expect(await exited).toBe(0)
})
