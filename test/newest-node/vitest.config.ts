// What `.ci/run` runs again on the newest Node, whose async context, module loader and engine differ from Node 20's.
import { defineConfig } from 'vitest/config'
import base, { shared } from '../../vitest.config.js'

/** These test a compiler, a browser, SQL or the fleet's protocol, and take minutes for the same answer. */
const SAME_ON_EVERY_NODE = [
  'test/{monitoring,types,ui}/**',
  'test/package/{browser,docs}.test.ts',
  'test/postgres/{checker,shop,traffic,verify}.test.ts',
  'test/redis/!(built-values|clients|fastify|format|values).test.ts',
  'test/source/changes/**',
  'test/source/**/*{property,traffic}*',
]

export default defineConfig({
  test: {
    ...base.test,
    ...shared,
    projects: undefined,
    include: ['test/**/*.test.ts'],
    exclude: ['test/package/installed', 'test/released', ...SAME_ON_EVERY_NODE],
  },
  esbuild: base.esbuild,
})
