import { type Group, type Report, registry } from './registry.js'

/** A topic can hold a name that is made at run time, such as a temporary table's. */
const MOST_WARNINGS = 50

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

/** Gives one warning on a topic, for all caches of a name. */
export function warnOnce(group: Pick<Group, 'name' | 'warned'>, topic: string, message: string): void {
  if (group.warned.has(topic) || group.warned.size >= MOST_WARNINGS) return
  group.warned.add(topic)
  report({ level: 'warn', cache: group.name, message: `${group.name}: ${message}` })
}
