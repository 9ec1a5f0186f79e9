// The route and plugin tests on the oldest Fastify of our peer range. `npm run test:fastify-floor` runs this.
import { defineConfig } from 'vitest/config'
import base, { shared } from '../../vitest.config.js'

export default defineConfig({
  resolve: { alias: [{ find: /^fastify$/, replacement: 'fastify-5.0' }] },
  test: {
    ...base.test,
    ...shared,
    projects: undefined,
    include: ['test/{routes,plugin}/**/*.test.ts'],
    setupFiles: 'test/fastify-floor/check-version.ts',
  },
  esbuild: base.esbuild,
})
