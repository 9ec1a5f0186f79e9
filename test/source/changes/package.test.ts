// The built entry point and the bin, in a project that has only some of the optional peers.
import { cpSync, mkdirSync, mkdtempSync, readFileSync, rmSync, symlinkSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { describe, expect, it, onTestFinished } from 'vitest'
import { attempt, root } from '../../package/support.js'
import { noPostgres, useDatabases } from '../support/database.js'

const { bin } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'))

/** Gives a function that runs Node in such a project. */
function projectWith(...peers) {
  const cwd = mkdtempSync(join(tmpdir(), 'memo-peers-'))
  onTestFinished(() => rmSync(cwd, { recursive: true }))
  const installed = join(cwd, 'node_modules/fastify-memo')
  mkdirSync(installed, { recursive: true })
  for (const part of ['package.json', 'dist'])
    cpSync(join(root, part), join(installed, part), { recursive: true })
  for (const peer of peers) symlinkSync(join(root, 'node_modules', peer), join(cwd, 'node_modules', peer))
  return (...args) => attempt([process.execPath, ...args], { cwd })
}

const BIN = join('node_modules/fastify-memo', bin['fastify-memo'])

describe.skipIf(noPostgres)('the package', () => {
  const create = useDatabases()

  describe.each([
    ['module', 'await import'],
    ['commonjs', 'require'],
  ])('as a %s', (type, load) => {
    const attach = (url) => [
      `--input-type=${type}`,
      '--eval',
      `(async () => {
        const { attachSource, postgresSource } = ${load}('fastify-memo/postgres')
        const source = postgresSource({ url: '${url}', timeout: '20s' })
        await attachSource(source)
        console.log(await source.check(performance.now()))
      })()`,
    ]

    it('says how to get a missing pg or libpg-query', async () => {
      const { url } = await create('')
      expect((await projectWith()(...attach(url))).stderr).toContain(
        'pg could not be loaded. Run "npm install pg',
      )
      expect((await projectWith('pg')(...attach(url))).stderr).toContain('Run "npm install libpg-query"')
    })

    it('follows a database, and lets a script end that does not detach', async () => {
      const { url } = await create('')
      expect(await projectWith('pg', 'libpg-query')(...attach(url))).toMatchObject({
        code: 0,
        stdout: 'true\n',
        stderr: '',
      })
    })
  })

  it('has a bin that prints the set-up with no peer, and runs it with pg', async () => {
    const { url } = await create('create table items ()', false)
    const bare = projectWith()
    expect(await bare(BIN, 'postgres', 'setup', '--print')).toMatchObject({
      code: 0,
      stdout: expect.stringMatching(/\$setup\$;\n$/),
    })
    expect(await bare(BIN, 'postgres', 'setup', '--url', url)).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('npm install pg'),
    })
    expect((await projectWith('pg')(BIN, 'postgres', 'setup', '--url', url)).stdout).toContain(
      'Watched tables: 1 of 1',
    )
  })
})
