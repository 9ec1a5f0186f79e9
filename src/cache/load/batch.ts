import { admit, BYPASS } from '../entries/admit.js'
import { type Cache, MISS } from '../entries/cache.js'
import { ABSENT, type LoadRequest } from '../entries/request.js'
import { describe, type LoadContext, type WriteOptions } from '../options/index.js'
import { currentReaders, type Reader } from '../process/index.js'
import { answer, quickHit } from './answer.js'
import { callLoader, LoaderContext } from './loader.js'

/** Loads several keys in one go. A key that it leaves out of the map is not stored. */
export type BatchLoader<T> = (
  missingKeys: string[],
  context: LoadContext,
) => ReadonlyMap<string, T> | PromiseLike<ReadonlyMap<string, T>>

type CheckedLoader<T> = (keys: string[], context: LoadContext) => Promise<ReadonlyMap<string, T>>
type Pair<T> = [key: string, value: T]

interface Wanted<T> {
  readonly key: string
  readonly context: LoadContext
  /** The loads for which this key's loader reads. */
  readonly readers: readonly Reader[]
  readonly resolve: (value: Promise<T>) => void
}

/**
 * Answers many keys. Each missing one is an ordinary load of its own, which others can join and a delete
 * can detach; only their loaders are gathered into one call.
 */
export async function loadMany<T>(
  cache: Cache<T>,
  keys: readonly string[],
  given: BatchLoader<T>,
  options: WriteOptions<T>,
): Promise<Map<string, T>> {
  const loader: CheckedLoader<T> = async (missingKeys, context) => {
    const values = await given(missingKeys, context)
    if (typeof values?.has === 'function' && typeof values.get === 'function') return values
    throw new TypeError(`${cache.label}: a getOrSetMany loader must give a Map, got ${describe(values)}`)
  }
  if (keys.some((key) => admit(cache, [key]) === BYPASS)) {
    const values = await loader([...keys], new LoaderContext())
    return new Map(keys.filter((key) => values.has(key)).map((key) => [key, values.get(key) as T]))
  }
  const batch = new Batch(cache, loader)
  // Each value stays in its pair, since `Promise.all` would unwrap a promise that was stored as a value.
  const answers = keys.map((key): Pair<T> | Promise<Pair<T>> => {
    const hit = quickHit(cache, key)
    return hit === MISS ? batch.answer(key, options).then((value) => [key, value]) : [key, hit]
  })
  batch.decided()
  return new Map((await Promise.all(answers)).filter(([, value]) => value !== ABSENT))
}

/**
 * Gathers keys until it is known for each whether this process loads it, which in a shared cache the tier
 * decides. Keys that wait for someone else's load do not hold the rest up: two batches could otherwise
 * wait for each other. Should such a key need loading after all, it goes into a later call.
 */
class Batch<T> {
  private wanted: Wanted<T>[] = []
  /** Starts at 1, for the walk over the keys. */
  private undecided = 1

  constructor(
    private readonly cache: Cache<T>,
    private readonly loader: CheckedLoader<T>,
  ) {}

  answer(key: string, options: WriteOptions<T>): Promise<T> {
    let open = true
    this.undecided++
    const decide = (): void => {
      if (!open) return
      open = false
      this.decided()
    }
    const run = (context: LoadContext): Promise<T> =>
      new Promise((resolve) => {
        this.wanted.push({ key, context, readers: currentReaders() ?? [], resolve })
        if (open) decide()
        else queueMicrotask(() => this.dispatch())
      })
    const runAlone = async (context: LoadContext): Promise<T> =>
      (await this.loader([key], context)).get(key) as T
    const forCheck = (): LoadRequest<T> => ({ ...request, run: runAlone })
    const request = { id: key, key, run, options, async: true, takesAbsent: true, onWait: decide, forCheck }
    const answered = answer(this.cache, request) as Promise<T>
    answered.then(decide, decide)
    return answered
  }

  decided(): void {
    if (--this.undecided === 0) this.dispatch()
  }

  private dispatch(): void {
    const { wanted } = this
    if (wanted.length === 0 || this.undecided > 0) return
    this.wanted = []
    // The loads began together, and the last one's signal aborts when all have timed out.
    const { context } = wanted[wanted.length - 1]
    const readers = [...new Set(wanted.flatMap((each) => each.readers))]
    const keys = wanted.map(({ key }) => key)
    const loaded = callLoader(this.cache, { run: () => this.loader(keys, context) }, context, readers)
    for (const { key, resolve } of wanted) {
      resolve(Promise.resolve(loaded).then((values) => (values.has(key) ? values.get(key) : ABSENT) as T))
    }
  }
}
