import { buildApp } from './app.js'
import { ConfigError, readConfig } from './config.js'
import { hints } from './demo/hints.js'
import { startStandIn } from './demo/stand-in.js'
import { trafficRoute } from './demo/traffic.js'
import { closeOnSignals } from './shutdown.js'

async function main(): Promise<void> {
  const config = readConfig()
  const upstreamUrl = config.upstreamUrl ?? (await startStandIn())
  const app = await buildApp(config, upstreamUrl)
  // Made-up reads and writes must never reach a real API.
  if (config.upstreamUrl === undefined) app.register(trafficRoute)
  closeOnSignals(app)

  const { host, port } = config
  await app.ready()
  const url = await app.listen({ host, port }).catch((error: Error) => {
    throw new ConfigError(`Cannot listen on ${host}:${port} (${error.message}). Set another PORT or HOST.`)
  })
  if (!config.production) console.log(hints(url, upstreamUrl, config))
}

main().catch((error: unknown) => {
  console.error(error instanceof ConfigError ? error.message : error)
  process.exit(1)
})
