// The configuration under which the released tests run. See old-tests.test.ts.
import { join } from 'node:path'
import { defineConfig } from 'vitest/config'
import { EXCLUDED } from './excluded.js'

const wholeFiles = EXCLUDED.filter(({ test }) => test === undefined).map(({ file }) => file)
const shared = {
  execArgv: ['--expose-gc'],
  testTimeout: 30_000,
  hookTimeout: 60_000,
  exclude: [...wholeFiles, ...JSON.parse(process.env.SKIPPED_FILES ?? '[]')],
  setupFiles: join(import.meta.dirname, 'skip-excluded.ts'),
  // Node itself loads the builds, as it does for a user.
  server: { deps: { external: [/\/dist\/(esm|cjs)\//] } },
}

export default defineConfig({
  test: {
    maxWorkers: 2,
    silent: 'passed-only',
    projects: [
      { test: { ...shared, name: 'standard', include: ['test/**/*.test.ts'] } },
      {
        esbuild: { tsconfigRaw: { compilerOptions: { experimentalDecorators: true } } },
        test: { ...shared, name: 'legacy', include: ['test/decorators/**/*.test.ts'] },
      },
    ],
  },
  esbuild: { target: 'es2022' },
})
