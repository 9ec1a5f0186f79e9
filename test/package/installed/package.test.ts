import { existsSync, readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { beforeAll, describe, expect, test } from 'vitest'
import {
  attempt,
  copyProject,
  fixture,
  freePort,
  root,
  run,
  scratchFolder,
  strictConfig,
  writeFiles,
} from '../support.js'

const { devDependencies } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'))
const repository = scratchFolder()
let tarball

beforeAll(async () => {
  const cwd = repository
  copyProject(cwd)
  const author = [
    '-c',
    'user.name=test',
    '-c',
    'user.email=test@example.invalid',
    '-c',
    'commit.gpgsign=false',
  ]
  await run(['git', 'init', '-q'], { cwd })
  await run(['git', 'add', '.'], { cwd })
  await run(['git', ...author, 'commit', '-qm', 'Snapshot'], { cwd })
  // With no scripts here, dist/ is in the tarball only if packing builds it.
  await run(['npm', 'ci', '--ignore-scripts', '--prefer-offline'], { cwd })
  await run(['npm', 'pack'], { cwd })
  tarball = join(
    cwd,
    readdirSync(cwd).find((name) => name.endsWith('.tgz')),
  )
})

describe('the tarball', () => {
  test.each([['publint', '--strict'], ['attw']])('%s finds no fault', async (tool, ...flags) => {
    const { code, stdout, stderr } = await attempt([join(root, 'node_modules/.bin', tool), tarball, ...flags])
    expect(code, stdout + stderr).toBe(0)
  })
})

describe('installed with pnpm', () => {
  const [tools, cwd] = [scratchFolder(), scratchFolder()]

  test('the install ends with 0, and each entry point loads in both formats', async () => {
    await run(['npm', 'install', '--prefix', tools, 'pnpm@12'], { cwd: tools })
    await writeFiles(cwd, { 'package.json': { private: true } })
    const registry = (await run(['npm', 'config', 'get', 'registry'])).trim()
    const add = ['add', tarball, 'fastify', '--registry', registry, '--store-dir', join(tools, 'store')]
    await run([join(tools, 'node_modules/.bin/pnpm'), ...add], { cwd })

    for (const load of ['require', 'import']) {
      const entries = ['', '/cache', '/redis'].map((path) => `${load}('fastify-memo${path}')`)
      const program = `Promise.all([${entries}]).then((all) => console.log(all.map((each) => each.attachTier.name).join()))`
      expect(await run([process.execPath, '-e', program], { cwd })).toBe('attachTier,attachTier,attachTier\n')
    }
  })
})

describe.each([
  ['npm pack', () => tarball],
  ['a git URL', () => `git+${pathToFileURL(repository)}`],
])('installed from %s', (_source, spec) => {
  const cwd = scratchFolder()
  const installed = join(cwd, 'node_modules/fastify-memo')
  const programs = ['main.mts', 'main.ts']
  const expected = [
    'Old after 1',
    'Old after 1',
    'New after 2',
    { deleted: 1 },
    'New after 3',
    'memo_cache_hits_total{cache="UserService.getUser"} 1',
    { deleted: 1 },
  ]
  const seenBy = async (...args) => JSON.parse(await run([process.execPath, ...args], { cwd }))

  beforeAll(async () => {
    await writeFiles(cwd, { 'package.json': { private: true, type: 'commonjs' } })
    for (const program of programs) await writeFiles(cwd, { [program]: fixture('first-example.ts') })
    const tools = ['fastify', 'typescript', 'tsx', '@types/node'].map(
      (name) => `${name}@${devDependencies[name]}`,
    )
    await run(['npm', 'install', '--prefer-offline', spec(), ...tools], { cwd })
  })

  test('it holds the builds, the manual and the monitoring files, and nothing of the workshop', () => {
    const held = readdirSync(installed).filter((name) => name !== 'node_modules')
    expect(held.sort()).toEqual(['LICENSE', 'README.md', 'dist', 'docs', 'monitoring', 'package.json'])
  })

  test('msgpackr is inside it, with its licence', () => {
    expect(existsSync(join(cwd, 'node_modules/msgpackr'))).toBe(false)
    expect(readFileSync(join(installed, 'dist/esm/redis/msgpackr.LICENSE.txt'), 'utf8')).toContain(
      'Copyright',
    )
  })

  test('ioredis does not come with it, and a tier says how to get it', async () => {
    expect(existsSync(join(cwd, 'node_modules/ioredis'))).toBe(false)
    const program = `
      const { attachTier, redisTier } = require('fastify-memo/redis')
      attachTier(redisTier({ url: 'redis://127.0.0.1:${await freePort()}', namespace: 'app' }))`
    const { stderr } = await attempt([process.execPath, '-e', program], { cwd })
    expect(stderr).toContain('Run "npm install ioredis"')
  })

  test('pg does not come with it, and a source and the command line say how to get it', async () => {
    expect(existsSync(join(cwd, 'node_modules/pg'))).toBe(false)
    const url = `postgres://127.0.0.1:${await freePort()}/app`
    const program = `
      const { attachSource, postgresSource } = require('fastify-memo/postgres')
      attachSource(postgresSource({ url: '${url}' }))`
    expect((await attempt([process.execPath, '-e', program], { cwd })).stderr).toContain('npm install pg')
    const setup = [join(cwd, 'node_modules/.bin/fastify-memo'), 'postgres', 'setup']
    expect(await run([...setup, '--print'], { cwd })).toMatch(/create .*trigger/i)
    expect((await attempt(setup, { cwd, env: { DATABASE_URL: url } })).stderr).toContain('npm install pg')
  })

  describe.each([false, true])('with experimentalDecorators %s', (experimentalDecorators) => {
    // Our declarations are checked too: a user who does not skip them must not need ioredis's.
    const config = strictConfig(programs, { experimentalDecorators, skipLibCheck: false, outDir: 'out' })
    beforeAll(() => writeFiles(cwd, { 'tsconfig.json': config }))

    test('the first example runs when compiled by tsc, as ESM and as CommonJS', async () => {
      await run([process.execPath, 'node_modules/typescript/bin/tsc'], { cwd })
      expect(await seenBy('out/main.mjs')).toEqual(expected)
      expect(await seenBy('out/main.js')).toEqual(expected)
    })

    test.each(programs)('the first example runs under tsx, as %s', async (program) => {
      expect(await seenBy('--import', 'tsx', program)).toEqual(expected)
    })
  })
})
