import { type CacheHooks, HOOK_NAMES } from '../cache/options/index.js'
import type { CachedOptions, DebugEvent } from './options.js'

const REPORTED = /^on(Hit|Miss|Set|Evict|Expire|Delete)$/

/** The user's hooks, with the `debug` reporter in front of them. */
export function withDebug(
  cache: string,
  debug: CachedOptions['debug'],
  hooks: CacheHooks<unknown> | undefined,
): CacheHooks<unknown> | undefined {
  if (!debug) return hooks
  const label = typeof debug === 'string' ? debug : cache
  const reporter =
    typeof debug === 'function'
      ? debug
      : ({ event, key }: DebugEvent) => console.log(`[${label}] ${event} ${key}`)
  const combined: CacheHooks<unknown> = {}
  for (const name of HOOK_NAMES) {
    const event = REPORTED.exec(name)?.[1].toLowerCase() as DebugEvent['event'] | undefined
    // Async, so that either may throw or reject without stopping the other. Both still run at once.
    const run = async (call: () => unknown): Promise<unknown> => call()
    combined[name] = (context: { key: string }) =>
      Promise.all([
        run(() => event !== undefined && reporter({ cache, event, key: context.key })),
        run(() => hooks?.[name]?.(context as never)),
      ])
  }
  return combined
}
