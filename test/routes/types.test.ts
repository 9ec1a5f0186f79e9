import { spawnSync } from 'node:child_process'
import { expect, it } from 'vitest'

it("lets a route's options type the request's params and query", () => {
  const flags =
    '--ignoreConfig --noEmit --strict --module nodenext --target es2022 --lib es2023 --types node --skipLibCheck'
  const args = ['node_modules/typescript/bin/tsc', ...flags.split(' '), 'test/routes/typed-options.ts']
  const { status, stdout } = spawnSync(process.execPath, args, { encoding: 'utf8' })
  expect({ status, stdout }).toEqual({ status: 0, stdout: '' })
}, 120_000)
