// The tests that need no build and no server. `npm run test:quick` runs this.
import { readdirSync, readFileSync } from 'node:fs'
import { defineConfig } from 'vitest/config'
import base, { shared } from '../../vitest.config.js'

const CORE = /^test\/(architecture|cache|decorators|values)\b.*\.test\.ts$/
/** Only the basics, since each of these files takes about a second to import Fastify. */
const FASTIFY = /^test\/(routes\/(entries|hits|options)|plugin\/(delete|inspect))\.test\.ts$/
/** These fill large caches, or collect garbage, for seconds. */
const SLOW = /\/(deletes|nested-model|[^/]*memory[^/]*)\.test\.ts$/

/** A file that starts a process or a server, or loads the package by name, shows it in what it imports. */
const NEEDS_MORE = /node:child_process|\/(package|postgres|redis|source)\/support|\)\('fastify-memo[/']/

const include = readdirSync('test', { recursive: true })
  .map((path) => `test/${path}`.replaceAll('\\', '/'))
  .filter((path) => (CORE.test(path) || FASTIFY.test(path)) && !SLOW.test(path))
  .filter((path) => !NEEDS_MORE.test(readFileSync(path, 'utf8')))

export default defineConfig({
  test: { ...base.test, ...shared, projects: undefined, include },
  esbuild: base.esbuild,
})
