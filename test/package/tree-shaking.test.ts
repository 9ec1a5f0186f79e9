import { join } from 'node:path'
import { build } from 'esbuild'
import { rollup } from 'rollup'
import { describe, expect, test } from 'vitest'
import { root, run, scratchFolder, writeFiles } from './support.js'

const folder = scratchFolder()
const entryPoint = join(root, 'dist/esm/standalone.js')

async function withEsbuild(file) {
  const { outputFiles } = await build({ entryPoints: [file], bundle: true, format: 'esm', write: false })
  return outputFiles[0].text
}

async function withRollup(input) {
  const { output } = await (await rollup({ input })).generate({ format: 'es' })
  return output[0].code
}

describe.each([
  ['esbuild', withEsbuild],
  ['Rollup', withRollup],
])('a bundle made by %s', (_bundler, bundle) => {
  /** Bundles and runs a program that imports `names`. */
  async function bundled(names, program) {
    await writeFiles(folder, {
      'app.mjs': `import { ${names} } from ${JSON.stringify(entryPoint)}\n${program}`,
    })
    const code = await bundle(join(folder, 'app.mjs'))
    await writeFiles(folder, { 'bundle.mjs': code })
    const printed = await run([process.execPath, join(folder, 'bundle.mjs')])
    return { bytes: Buffer.byteLength(code), printed: printed.trim() }
  }

  // If this fails, look for a top-level statement in the core that declares nothing, such as `a.b = c`.
  test('keeps at most 25 kB for CacheConfigError alone', async () => {
    const { bytes, printed } = await bundled('CacheConfigError', "console.log(new CacheConfigError('').name)")
    expect(printed).toBe('CacheConfigError')
    expect(bytes).toBeLessThanOrEqual(25_000)
  })

  test('keeps all that a cache needs', async () => {
    const program = `
      const cache = new MemoryCache({ name: 'users' })
      await cache.getOrSet('user:1', () => 'Ann')
      const { deleted } = await invalidate({ prefix: 'user:' })
      console.log(cache.name, String(deleted), typeof invalidates.after)`
    expect((await bundled('MemoryCache, invalidate, invalidates', program)).printed).toBe('users 1 function')
  })
})
