// Stands where the core does, to show a source's reads and changes as they are.
import { AsyncLocalStorage } from 'node:async_hooks'

const meet = (read, change) =>
  read.table === change.table &&
  (!read.labels || !change.labels || read.labels.some((label) => change.labels.includes(label)))

export function createRecorder() {
  const storage = new AsyncLocalStorage()
  const loads = new Set()
  const outdate = (isOutdated) => {
    for (const load of loads) if (isOutdated(load)) load.isDeleted = loads.delete(load)
  }
  return {
    host: {
      currentLoad: () => storage.getStore(),
      apply: (changes) =>
        outdate(({ reads }) => reads.some((read) => changes.some((change) => meet(read, change)))),
      dropAll: () => outdate(() => true),
    },
    /** Runs `loader` as a load. Gives its `value`, `reads` and `refusals`, and later `isDeleted`. */
    async load(loader, cache = 'test') {
      const load = {
        cache,
        startedAt: performance.now(),
        isPartitioned: false,
        reads: [],
        refusals: [],
        isDeleted: false,
        note: (read) => load.reads.push(read),
        refuse: (_, message) => load.refusals.push(message),
        keepPrivate: () => load.refusals.push('private'),
      }
      load.value = await storage.run(load, loader)
      loads.add(load)
      return load
    },
    forget: () => loads.clear(),
  }
}
