import { type CacheHooks, HOOK_NAMES, type HookName } from '../cache/options/index.js'
import type { CachedOptions, DebugEvent } from './options.js'

const EVENTS: Partial<Record<HookName, DebugEvent['event']>> = {
  onHit: 'hit',
  onMiss: 'miss',
  onSet: 'set',
  onEvict: 'evict',
  onExpire: 'expire',
  onDelete: 'delete',
}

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
    const event = EVENTS[name]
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
