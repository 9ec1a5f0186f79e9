import { type Report, registry } from './registry.js'

/** Logs through the plugin. Without one, warnings go to the console, and errors to `onError` alone. */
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
  if (!logged && entry.level === 'warn') console.warn(`fastify-memo: ${entry.message}`)
}
