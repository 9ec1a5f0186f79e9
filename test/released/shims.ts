// What stands in for src/ when the released tests run against today's build. A shim reaches today's code only through
// the built entry points and the objects that all copies of the package share, so inner modules are free to move.

/** Where the released source is moved to. Tests cannot pass by running it, except for what is listed here. */
export const OLD_SOURCE = 'released-src'

const publicNames = (names) => `export { ${names} } from 'fastify-memo/cache'`

// Today's build loads first, so the process-wide objects that these reach are the ones that it made.
const releasedCode = (path, names) => [
  `src/${path}.ts`,
  `import 'fastify-memo/cache'\nexport { ${names} } from '/${OLD_SOURCE}/${path}.ts'`,
]

/** The text of each file that is replaced, by its path in the released commit. */
export const SHIMS = {
  'src/index.ts': "export * from 'fastify-memo'\nexport { default } from 'fastify-memo'",
  'src/standalone.ts': "export * from 'fastify-memo/cache'",
  'src/redis/index.ts': "export * from 'fastify-memo/redis'",

  // Public names that the tests import by an inner path.
  'src/cache/invalidate.ts': publicNames('invalidate'),
  'src/cache/options/errors.ts': publicNames('CacheConfigError'),
  'src/cache/process/stats.ts': publicNames('cacheStats'),
  // The tests declare routes straight after this call, so it cannot wait for `register`. They do not
  // expect the library's warnings in the app's log, so the plugin's observer goes.
  'src/plugin/routes/index.ts': `
    import { memoPlugin } from 'fastify-memo'
    import { registry } from '../../cache/process/registry.js'
    export function registerRouteCaching(app) {
      const before = new Set(registry.observers)
      const started = memoPlugin(app, { admin: false, metrics: false })
      for (const observer of registry.observers) if (!before.has(observer)) registry.observers.delete(observer)
      app.addHook('onReady', () => started)
    }`,
  'src/cache/values/index.ts': `
    import { MemoryCache } from 'fastify-memo/cache'
    export function deepClone(value) {
      const cache = new MemoryCache({ clone: true })
      cache.set('value', value)
      return cache.get('value')
    }`,

  ...Object.fromEntries([
    // These work through the process-wide objects, as a released copy of the package does.
    releasedCode('cache/process/index', 'applyRule, callContext, countMatches, listKeys'),
    releasedCode('cache/process/registry', 'observe, registry'),
    releasedCode('cache/process/inspect', 'countMatches, listKeys'),
    releasedCode('cache/process/defaults', 'useDefaults'),
    // These give tests their input, or the result to expect.
    releasedCode('cache/rules/long-key', 'shorten'),
    releasedCode('redis/values/value-store', 'LEASE_MS'),
  ]),

  // Only excluded tests use these, in files whose other tests run.
  'src/cache/rules/sha256.ts': 'export {}',
  'src/cache/store/adaptive-ghosts.ts': 'export {}',
  'src/cache/store/fingerprint.ts': 'export {}',
  'src/cache/store/table.ts': 'export {}',

  // It reads private fields. Today's tests check today's.
  'test/support/invariants.ts': 'export function checkInvariants() {}',
}
