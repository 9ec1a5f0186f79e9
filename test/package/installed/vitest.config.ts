// The checks that install from the registry. `npm run test:installed` runs them, and `npm test` does not.
import { defineConfig } from 'vitest/config'

export default defineConfig({
  test: {
    include: ['test/package/installed/*.test.ts'],
    fileParallelism: false,
    testTimeout: 300_000,
    hookTimeout: 600_000,
  },
})
