// Holds today's build to the released commits. `npm run test:released` runs this, and `npm test` does not.
import { defineConfig } from 'vitest/config'

export default defineConfig({
  test: {
    include: ['test/released/*.test.ts'],
    globalSetup: 'test/released/releases.ts',
    fileParallelism: false,
    testTimeout: 60_000,
    hookTimeout: 60_000,
  },
})
