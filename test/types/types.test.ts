import { spawnSync } from 'node:child_process'
import { expect, it } from 'vitest'

it.each([false, true])('type-checks signatures.ts with experimentalDecorators %s', (experimental) => {
  const flags =
    '--ignoreConfig --noEmit --strict --module nodenext --target es2022 --types node --skipLibCheck'
  const args = [
    ...flags.split(' '),
    '--experimentalDecorators',
    `${experimental}`,
    'test/types/signatures.ts',
  ]
  const { status, stdout } = spawnSync(process.execPath, ['node_modules/typescript/bin/tsc', ...args], {
    encoding: 'utf8',
  })
  expect({ status, stdout }).toEqual({ status: 0, stdout: '' })
})
