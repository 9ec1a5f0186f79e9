/** Work that can be paused wherever it yields. */
export type Steps<R> = Generator<void, R, void>

/** How long work may run before the event loop gets a turn. Well under 20 ms, to leave room for GC. */
const SLICE_MS = 2

// Taken at import, so that a test's fake timers do not stall a large delete.
export const nextTurn: (run: () => void) => unknown = globalThis.setImmediate ?? globalThis.setTimeout

/** Runs until the given time, and says whether it has finished. */
type Task = (until: number) => boolean

// All paused work shares one slice a turn, so that ten deletes hold the loop no longer than one.
const paused: Task[] = []

/** Runs `steps` to the end now. */
export function atOnce<R>(steps: Steps<R>): R {
  for (;;) {
    const step = steps.next()
    if (step.done) return step.value
  }
}

/** Starts `steps` now, and goes on in later turns of the event loop if they take long. */
export function inSlices<R>(steps: Steps<R>): Promise<R> {
  return new Promise((resolve, reject) => {
    const task: Task = (until) => {
      try {
        let step = steps.next()
        while (!step.done && performance.now() < until) step = steps.next()
        if (step.done) resolve(step.value)
        return step.done === true
      } catch (error) {
        reject(error)
        return true
      }
    }
    // While other work is paused, a newcomer gets a single step before it joins the queue.
    const finished = task(paused.length === 0 ? performance.now() + SLICE_MS : 0)
    if (!finished && paused.push(task) === 1) nextTurn(resume)
  })
}

function resume(): void {
  const until = performance.now() + SLICE_MS
  do {
    // The task stays queued while it runs, so that work it starts does not schedule a second turn.
    const task = paused[0]
    const finished = task(until)
    paused.shift()
    if (!finished) paused.push(task)
  } while (paused.length > 0 && performance.now() < until)
  if (paused.length > 0) nextTurn(resume)
}
