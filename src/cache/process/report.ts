import { type Report, registry } from './registry.js'

const printed = new Set<string>()

/** Logs through the plugin. Without one, each message goes to the console, the first time only. */
export function report(entry: Report): void {
  let logged = false
  for (const observer of registry.observers) {
    if (observer.onReport === undefined) continue
    logged = true
    try {
      observer.onReport(entry)
    } catch {
      // A broken logger must not fail the caller, and there is nowhere left to report it.
    }
  }
  if (logged || printed.has(entry.message)) return
  printed.add(entry.message)
  console.warn(`fastify-memo: ${entry.message}`, ...(entry.error === undefined ? [] : [entry.error]))
}
