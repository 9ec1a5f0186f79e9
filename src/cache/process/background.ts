// Work that no caller waits for: refreshes, loads past their soft timeout, and the checks of `verify`.
import { processWide } from './registry.js'

const running = processWide('background', () => new Set<Promise<unknown>>())

/** `work` must not reject. */
export function inBackground(work: Promise<unknown>): void {
  if (running.has(work)) return
  running.add(work)
  void work.then(() => running.delete(work))
}

/** Resolves when there is no such work, or after `ms`. */
export async function backgroundEnded(ms: number): Promise<void> {
  let timer: ReturnType<typeof setTimeout> | undefined
  const timeUp = new Promise<false>((resolve) => {
    timer = setTimeout(resolve, ms, false)
  })
  while (running.size > 0 && (await Promise.race([Promise.all(running), timeUp])));
  clearTimeout(timer)
}
