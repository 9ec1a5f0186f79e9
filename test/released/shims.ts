// What stands in for src/ when the released tests run against today's build.
import { join } from 'node:path'

/** The text of each file that is replaced, by its path in the released commit. */
export function shims(released: string, today: string) {
  const publicNames = (names) => `export { ${names} } from 'fastify-memo/cache'`
  // Today's build loads first, so the registry that these reach is the one that it made.
  const fromReleased = (path, names) => [
    `src/${path}.ts`,
    `import 'fastify-memo/cache'\nexport { ${names} } from '${join(released, 'dist/esm', path)}.js'`,
  ]
  return {
    'src/index.ts': "export * from 'fastify-memo'\nexport { default } from 'fastify-memo'",
    'src/standalone.ts': "export * from 'fastify-memo/cache'",
    'src/redis/index.ts': "export * from 'fastify-memo/redis'",

    // Public names that the tests import by an inner path.
    'src/cache/delete/invalidate.ts': publicNames('invalidate'),
    'src/cache/errors.ts': publicNames('CacheConfigError'),
    'src/cache/stats.ts': publicNames('cacheStats'),
    // The tests declare routes straight after this call, so it cannot wait for `register`. They do not
    // expect the library's warnings in the app's log, so the plugin's observer goes.
    'src/plugin/routes/index.ts': `
      import { memoPlugin } from 'fastify-memo'
      import { registry } from '../../cache/registry.js'
      export function registerRouteCaching(app) {
        const before = new Set(registry.observers)
        const started = memoPlugin(app, { admin: false, metrics: false })
        for (const observer of registry.observers) if (!before.has(observer)) registry.observers.delete(observer)
        app.addHook('onReady', () => started)
      }`,

    ...Object.fromEntries([
      // These work through the registry, which every copy of the package shares.
      fromReleased('cache/registry', 'observe, registry'),
      fromReleased('cache/inspect', 'countMatches, listKeys'),
      fromReleased('cache/settings', 'useDefaults'),
      // These give tests their input, or the result to expect.
      fromReleased('cache/long-key', 'shorten'),
      fromReleased('redis/values/shelf', 'LEASE_MS'),
    ]),

    // Only excluded tests use these, in files whose other tests run.
    'src/cache/sha256.ts': 'export {}',
    'src/cache/store/table.ts': 'export {}',
    'src/cache/store/adaptive-ghosts.ts': 'export {}',

    // It reads private fields, so it has to be the one that knows today's.
    'test/support/invariants.ts': `export * from '${join(today, 'test/support/invariants.ts')}'`,
  }
}
