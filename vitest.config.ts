import { defineConfig } from 'vitest/config'
import { buildUi } from './scripts/build-ui.mjs'

// Writes the module that holds the operator's page, which src/ imports.
buildUi()

export const shared = { execArgv: ['--expose-gc'], testTimeout: 30_000, hookTimeout: 60_000 }

export default defineConfig({
  test: {
    // Many tests start servers and processes of their own, which need cores too.
    maxWorkers: 2,
    // Many tests provoke the library's warnings on purpose.
    silent: 'passed-only',
    projects: [
      {
        test: {
          ...shared,
          name: 'standard',
          include: ['test/**/*.test.ts'],
          exclude: ['test/package/installed', 'test/released'],
        },
      },
      {
        // The same decorator tests again, compiled the way `experimentalDecorators` compiles them.
        esbuild: { tsconfigRaw: { compilerOptions: { experimentalDecorators: true } } },
        test: { ...shared, name: 'legacy', include: ['test/decorators/**/*.test.ts'] },
      },
    ],
  },
  esbuild: { target: 'es2022' },
})
