import type { CacheHooks, HookContext, HookName } from '../options/index.js'

type Event = readonly [name: HookName, context: { key: string }]

/**
 * Holds events back until the operation that caused them is complete. A hook therefore never sees a
 * half-made change, and may itself read, set or delete in the cache.
 */
export class HookQueue {
  private events: Event[] = []

  constructor(
    private readonly hooks: CacheHooks<unknown>,
    private readonly onThrow: (name: HookName, key: string, error: unknown) => void,
  ) {}

  wants(name: HookName): boolean {
    return this.hooks[name] !== undefined
  }

  add<N extends HookName>(name: N, context: HookContext<unknown, N>): void {
    if (this.wants(name)) this.events.push([name, context])
  }

  flush(): void {
    const { events } = this
    if (events.length === 0) return
    this.events = []
    for (const [name, context] of events) {
      try {
        const result: unknown = this.hooks[name]?.(context as never)
        if (result instanceof Promise) result.catch((error) => this.onThrow(name, context.key, error))
      } catch (error) {
        this.onThrow(name, context.key, error)
      }
    }
  }
}
