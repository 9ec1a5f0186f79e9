import { readdirSync } from 'node:fs'
import { join } from 'node:path'
import { describe, expect, test } from 'vitest'
import { root, run } from './support.js'

describe.each([
  ['esm', 'await import', 'module'],
  ['cjs', 'require', 'commonjs'],
])('the %s build', (format, load, type) => {
  const evaluate = async (expression, ...flags) => {
    const program = `
      const all = ${load}('fastify-memo'), cache = ${load}('fastify-memo/cache'), redis = ${load}('fastify-memo/redis')
      console.log(JSON.stringify(${expression}))`
    return JSON.parse(await run([process.execPath, ...flags, `--input-type=${type}`, '-e', program]))
  }
  const STACK = `(() => { try { new cache.MemoryCache({ maxSize: -1 }) } catch (error) { return error.stack } })()`

  test('is a few files, each with a source map', () => {
    const files = readdirSync(join(root, 'dist', format), { recursive: true })
    const scripts = files.filter((file) => file.endsWith('.js'))
    expect(scripts.length).toBeLessThanOrEqual(8)
    expect(files).toEqual(expect.arrayContaining(scripts.map((file) => `${file}.map`)))
  })

  test('has one core for all entry points', async () => {
    const same = '[all.MemoryCache === cache.MemoryCache, redis.attachTier === cache.attachTier]'
    expect(await evaluate(same)).toEqual([true, true])
  })

  test('exports the public names of the core, and no others', async () => {
    const names = Object.keys(await import('../../src/standalone.js')).sort()
    expect(await evaluate('Object.keys(cache).sort()')).toEqual(names)
    expect(await evaluate('Object.keys(all).sort()')).toEqual([...names, 'default', 'memoPlugin'].sort())
  })

  test('keeps the names of classes and functions', async () => {
    const names = await evaluate(
      'Object.entries({ ...cache, ...redis }).map(([key, { name }]) => [key, name])',
    )
    expect(names.filter(([key, name]) => key !== name)).toEqual([])
    expect(await evaluate(STACK)).toContain('at new MemoryCache')
  })

  test('has maps that lead a stack trace to the source', async () => {
    expect(await evaluate(STACK, '--enable-source-maps')).toMatch(
      /MemoryCache \(.*src.cache.*memory-cache\.ts:\d+/,
    )
  })
})
