import { cpSync, existsSync, readdirSync, readFileSync, renameSync } from 'node:fs'
import { join } from 'node:path'
import { stripVTControlCharacters } from 'node:util'
import { expect, test } from 'vitest'
import { attempt, root, scratchFolder, writeFiles } from '../package/support.js'
import { EXCLUDED } from './excluded.js'
import { checkOut, LATEST } from './releases.js'
import { OLD_SOURCE, SHIMS } from './shims.js'

const TIMEOUT = 30 * 60_000
const cwd = scratchFolder()

/** The files of the slow suites that `npm test` still runs word for word. `.ci/run` has just run those. */
function unchangedSlowFiles() {
  const textIn = (folder, path) => existsSync(join(folder, path)) && readFileSync(join(folder, path), 'utf8')
  return ['test/postgres', 'test/redis', 'test/ui']
    .flatMap((folder) => readdirSync(join(cwd, folder)).map((name) => `${folder}/${name}`))
    .filter((path) => path.endsWith('.test.ts') && textIn(cwd, path) === textIn(root, path))
}

test("the released tests pass against today's build", { timeout: TIMEOUT }, async () => {
  checkOut(LATEST, cwd)
  renameSync(join(cwd, 'src'), join(cwd, OLD_SOURCE))
  await writeFiles(cwd, SHIMS)
  for (const path of ['package.json', 'dist']) cpSync(join(root, path), join(cwd, path), { recursive: true })

  // For a quick look at some files: RELEASED_TESTS='test/routes test/cache' npm run test:released
  const only = process.env.RELEASED_TESTS?.split(' ') ?? []
  const vitest = [process.execPath, join(root, 'node_modules/vitest/vitest.mjs'), 'run', ...only]
  const skipped = process.env.SKIP_UNCHANGED ? unchangedSlowFiles() : []
  const config = ['--root', cwd, '--config', join(import.meta.dirname, 'suite.config.ts')]
  const reporters = ['--reporter=dot', '--reporter=json', '--outputFile=report.json']
  const { code, stdout, stderr } = await attempt([...vitest, ...config, ...reporters], {
    cwd,
    env: { SKIPPED_FILES: JSON.stringify(skipped) },
    timeout: TIMEOUT,
  })
  expect(code, stripVTControlCharacters(stdout + stderr)).toBe(0)

  const { numPassedTests, numPendingTests, testResults } = JSON.parse(
    readFileSync(join(cwd, 'report.json'), 'utf8'),
  )
  console.log(
    `${numPassedTests} released tests passed, and ${numPendingTests} were skipped, as were ${skipped.length} unchanged files.`,
  )
  const isIdle = ({ file, test }) => {
    if (!existsSync(join(cwd, file))) return true
    const tests = testResults.find(({ name }) => name.endsWith(file))?.assertionResults
    return tests?.every(({ ancestorTitles, title }) => ![...ancestorTitles, title].join(' > ').includes(test))
  }
  expect(EXCLUDED.filter(isIdle), 'entries of excluded.ts that name no test').toEqual([])
})
