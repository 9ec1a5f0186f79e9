import { execFile } from 'node:child_process'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { expect, it } from 'vitest'

// It uses dist/, in a process whose heap is too small for any work that is not linear.
it('caches large arguments up to the limits, and runs larger ones uncached with one warning', async () => {
  const script = join(import.meta.dirname, 'fixtures/large-arguments.mjs')
  const { stdout } = await promisify(execFile)(process.execPath, ['--max-old-space-size=256', script])
  const cached = { loads: 1, warnings: [] }
  const uncached = { loads: 2, warnings: [expect.stringMatching(/1,000,000 values or 32 MiB.*"key"/)] }
  expect(JSON.parse(stdout)).toEqual({
    'shared parts, 16 levels': cached,
    'shared parts, 26 levels': uncached,
    'shared parts, 90 levels': uncached,
    'hidden shared parts': cached,
    'hidden shared parts that read as a sort order': cached,
    'a hidden list': cached,
    'a hidden getter without end': uncached,
    '50,000 functions': cached,
    '999,000 numbers': cached,
    '1,000,001 numbers': uncached,
    'an empty array of a billion': uncached,
    '32 MiB': cached,
    'a byte more': uncached,
    'a subclass of a typed array': uncached,
    'one string many times': uncached,
  })
}, 120_000)
