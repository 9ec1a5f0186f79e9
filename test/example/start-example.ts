import { startServer } from '../package/support.js'

/** What `npm start` runs, less the build before it, which would replace dist/ under other tests. */
export const EXAMPLE = [process.execPath, '--import', 'tsx', 'example-server/src/main.ts']

/** Starts the example server on a free loopback port. The caller stops it. */
export function startExample(env: Record<string, string> = {}) {
  return startServer(EXAMPLE, { env: { PORT: '0', ...env } })
}
