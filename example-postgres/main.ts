// `npm run start:postgres`: gets a database ready, serves app.ts on it, and undoes all that at the end.
import { buildApp } from './app.js'
import { startEmbedded } from './demo/embedded.js'
import { hints } from './demo/hints.js'
import { createTables } from './demo/tables.js'

/** What has to be undone, in the order in which it was done. */
const cleanUps: (() => Promise<unknown>)[] = []

// Listened for from the start, so that Ctrl-C during the set-up leaves nothing behind either.
const stopped = new Promise<void>((resolve) => {
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => resolve())
})

async function serve({ DATABASE_URL, PORT = '3000' }: NodeJS.ProcessEnv): Promise<void> {
  if (!/^\d+$/.test(PORT) || Number(PORT) > 65_535) throw new Error('PORT must be a number from 0 to 65535.')
  if (DATABASE_URL !== undefined && !/^postgres(ql)?:\/\//.test(DATABASE_URL)) {
    throw new Error('DATABASE_URL must look like postgres://user:password@host:5432/database, or be unset.')
  }

  let url = DATABASE_URL
  if (url === undefined) {
    const server = await startEmbedded()
    cleanUps.push(server.remove)
    url = server.url
  }
  const tables = await createTables(url)
  cleanUps.push(DATABASE_URL === undefined ? tables.keep : tables.remove)

  const app = await buildApp(url)
  cleanUps.push(() => app.close())
  const address = await app.listen({ host: '127.0.0.1', port: Number(PORT) }).catch((error: Error) => {
    throw new Error(`Cannot listen on port ${PORT} (${error.message}). Set another PORT.`)
  })
  // The user's own URL may hold a password, so it is never printed.
  console.log(hints(address, DATABASE_URL === undefined ? url : '"$DATABASE_URL"'))
  await stopped
}

function fail(error: Error): void {
  console.error(error.message)
  process.exitCode = 1
}

await serve(process.env).catch(fail)
for (const cleanUp of cleanUps.reverse()) await cleanUp().catch(fail)
