import { cpSync, readFileSync, symlinkSync } from 'node:fs'
import { join } from 'node:path'
import { describe, expect, inject, test } from 'vitest'
import { attempt, root, scratchFolder, strictConfig, tsc, writeFiles } from '../package/support.js'

const program = readFileSync(join(import.meta.dirname, 'fixtures/program.ts'), 'utf8')

// The first case shows that the program is one that a user of the released commit could have written.
describe.each([
  ['released', inject('released')],
  ['current', root],
])('against the %s types', (_name, folder) => {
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
