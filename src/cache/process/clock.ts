/** Opened by the first reading, which spares the import that time. */
let real: { now(): number } | undefined

/** The real `performance.now()`, which fake timers do not move. A source's times have to be those of its database. */
export const clock = {
  now(): number {
    real ??= globalThis.process?.getBuiltinModule?.('perf_hooks')?.performance ?? performance
    return real.now()
  },
}
