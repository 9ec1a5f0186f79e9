import { vi } from 'vitest'

/** A tier whose answers the test sets, for states that a real Redis holds only for a moment. */
export function fakeTier(delivery = { published: true, confirmed: 1, pending: 0 }) {
  const counts = { processes: 3, hits: 11, misses: 12, errors: 13, queuedRules: 4, lagMs: 1500 }
  const state = { connected: true, namespace: 'shop', process: 'p1', ...counts }
  return {
    state,
    trustedUntil: Infinity,
    disconnectedTtl: 5000,
    open: vi.fn(async () => {}),
    close: vi.fn(async () => {}),
    publish: vi.fn(async () => delivery),
    status: () => ({ ...state }),
  }
}
