import { cpSync, readFileSync, symlinkSync } from 'node:fs'
import { join } from 'node:path'
import { describe, expect, inject, test } from 'vitest'
import { attempt, root, scratchFolder, strictConfig, tsc, writeFiles } from '../package/support.js'
import { FIRST, LATEST } from './releases.js'

// Against its own release, a program shows that a user of that release could have written it.
describe.each([
  [FIRST, 'its own', inject(FIRST)],
  [FIRST, "today's", root],
  [LATEST, 'its own', inject(LATEST)],
  [LATEST, "today's", root],
])('a program for %s, against %s types', (commit, _whose, folder) => {
  const program = readFileSync(join(import.meta.dirname, `fixtures/program-${commit}.ts`), 'utf8')
  const cwd = scratchFolder()
  // The program lies in a copy of the package, and so finds that one by name.
  for (const path of ['package.json', 'dist'])
    cpSync(join(folder, path), join(cwd, path), { recursive: true })
  symlinkSync(join(root, 'node_modules'), join(cwd, 'node_modules'), 'junction')

  describe.each([false, true])('with experimentalDecorators %s', (experimentalDecorators) => {
    test.each(['program.mts', 'program.cts'])('%s compiles', async (file) => {
      const config = strictConfig([file], { experimentalDecorators, noEmit: true })
      await writeFiles(cwd, { [file]: program, 'tsconfig.json': config })
      expect(await attempt([process.execPath, tsc], { cwd })).toEqual({ code: 0, stdout: '', stderr: '' })
    })
  })
})
