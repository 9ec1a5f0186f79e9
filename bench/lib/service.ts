// Compiled when the benchmark runs, since Node does not run decorators yet.
import { cached } from '../../dist/esm/index.js'

type Load = (...args: unknown[]) => unknown

/** An object with cached methods as users write them: standard decorators, each instance its own entries. */
export function newService(options: { ttl: number; maxSize: number; prefix?: string }, load: Load) {
  class Service {
    @cached(options)
    find(...args: unknown[]) {
      return load(...args)
    }

    @cached(options)
    async fetch(id: unknown) {
      return load(id)
    }
  }
  return new Service()
}
