// The tests that need no build and no server. `npm run test:quick` runs this.
import { readdirSync, readFileSync } from 'node:fs'
import { defineConfig } from 'vitest/config'
import base, { shared } from '../../vitest.config.js'

const FOLDERS = /^test\/(architecture|cache|decorators|drop-in|plugin|routes|values)\b.*\.test\.ts$/

/** A file that starts a process or a server, or loads the package by name, shows it in what it imports. */
const NEEDS_MORE = /node:child_process|\/(package|postgres|redis|source)\/support|\)\('fastify-memo[/']/

const include = readdirSync('test', { recursive: true })
  .map((path) => `test/${path}`.replaceAll('\\', '/'))
  .filter((path) => FOLDERS.test(path) && !NEEDS_MORE.test(readFileSync(path, 'utf8')))

export default defineConfig({
  test: { ...base.test, ...shared, projects: undefined, include },
  esbuild: base.esbuild,
})
