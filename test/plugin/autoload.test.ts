import { rmSync } from 'node:fs'
import { join } from 'node:path'
import autoload from '@fastify/autoload'
import { describe, expect, it, onTestFinished } from 'vitest'
import { linkedProject, root, run, startServer, writeFiles } from '../package/support.js'
import { newApp } from './start-app.js'

const cli = [process.execPath, join(root, 'node_modules/fastify-cli/cli.js')]
const project = linkedProject()

describe.each([
  ['ESM', ['--esm'], "export { memoPlugin as default } from 'fastify-memo'", 'export default'],
  ['CommonJS', [], "module.exports = require('fastify-memo').memoPlugin", 'module.exports ='],
])('in the %s app that fastify-cli generates', (name, flags, plugin, exporting) => {
  it('the generated tests pass, and the server caches with options meant for others', async () => {
    await run([...cli, 'generate', name.toLowerCase(), ...flags], { cwd: project })
    const cwd = join(project, name.toLowerCase())
    // It needs a package that this project does not have.
    rmSync(join(cwd, 'plugins/sensible.js'))
    await writeFiles(cwd, {
      'plugins/memo.js': plugin,
      'routes/cached.js': `${exporting} async (app) => {
        app.get('/cached', { config: { cache: '1m' } }, async () => 'hello')
      }`,
    })
    await run([process.execPath, '--test', 'test/routes/root.test.js'], { cwd })

    const start = 'start -l info -a 127.0.0.1 -p 0 app.js -- --database shop'.split(' ')
    const { url, stop } = await startServer([...cli, ...start], { cwd })
    onTestFinished(() => stop())
    const state = async () => (await fetch(`${url}/cached`)).headers.get('x-cache')
    expect([await state(), await state()]).toEqual(['MISS', 'HIT'])
    expect(await (await fetch(`${url}/_cache?pattern=*`, { method: 'DELETE' })).json()).toEqual({
      deleted: 1,
    })
  }, 90_000)
})

describe('with options that @fastify/autoload shares between plugins', () => {
  async function autoloaded(options) {
    await writeFiles(project, { 'plugins/memo.cjs': "module.exports = require('fastify-memo').memoPlugin" })
    const { app } = newApp()
    await app.register(autoload, { dir: join(project, 'plugins'), options }).ready()
    return app
  }

  it('ours apply, and the others are left alone', async () => {
    const app = await autoloaded({ logger: true, mongo: {}, admin: { token: 'secret' } })
    expect((await app.inject('/_cache')).statusCode).toBe(401)
  })

  it.each([{ admn: false }, { Metrics: false }, { teir: {} }, { token: 'secret' }, { admin: { tokn: 't' } }])(
    'the slip %j still stops the start',
    async (options) => {
      await expect(autoloaded({ skipOverride: true, ...options })).rejects.toThrow(/unknown option/)
    },
  )
})
