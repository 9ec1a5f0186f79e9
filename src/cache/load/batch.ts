import { admit, BYPASS } from '../entries/admit.js'
import { type Cache, MISS } from '../entries/cache.js'
import { ABSENT, type LoadRequest } from '../entries/request.js'
import { describe, type LoadContext, NO_WRITE_OPTIONS, type WriteOptions } from '../options/index.js'
import { currentReaders, type Reader } from '../process/index.js'
import { answer, quickHit } from './answer.js'
import { callLoader, LoaderContext } from './loader.js'

/** Loads several keys in one go. A key that it leaves out of the map is not stored. */
export type BatchLoader<T> = (
  missingKeys: string[],
  context: LoadContext,
) => ReadonlyMap<string, T> | PromiseLike<ReadonlyMap<string, T>>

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
  keys: ReadonlySet<string>,
  loader: BatchLoader<T>,
  options: WriteOptions<T>,
): Promise<Map<string, T>> {
  if ([...keys].some((key) => admit(cache, [key]) === BYPASS)) return loadUncached(cache, [...keys], loader)
  const batch = new Batch(cache, loader)
  const answers = Array.from(keys, (key) => {
    const hit = quickHit(cache, key)
    // In a box, since `Promise.all` would unwrap a promise that was stored as a value.
    return hit === MISS ? batch.answer(key, options).then((value) => ({ value })) : { value: hit }
  })
  batch.decided()
  const boxes = await Promise.all(answers)
  const result = new Map<string, T>()
  for (const [at, key] of [...keys].entries())
    if (boxes[at].value !== ABSENT) result.set(key, boxes[at].value)
  return result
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
    private readonly loader: BatchLoader<T>,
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
    const forCheck = (): LoadRequest<T> => singleRequest(this.cache, key, this.loader)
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
    const loaded = this.load(wanted)
    for (const { key, resolve } of wanted) {
      resolve(loaded.then((values) => (values.has(key) ? values.get(key) : ABSENT) as T))
    }
  }

  private load(wanted: readonly Wanted<T>[]): Promise<ReadonlyMap<string, T>> {
    // The loads began together, and the last one's signal aborts when all have timed out.
    const { context } = wanted[wanted.length - 1]
    const readers = [...new Set(wanted.flatMap((each) => each.readers))]
    const keys = wanted.map(({ key }) => key)
    const run = (): Promise<ReadonlyMap<string, T>> => callBatchLoader(this.cache, this.loader, keys, context)
    return callLoader(this.cache, { run }, context, readers) as Promise<ReadonlyMap<string, T>>
  }
}

async function callBatchLoader<T>(
  cache: Cache<T>,
  loader: BatchLoader<T>,
  keys: string[],
  context: LoadContext,
): Promise<ReadonlyMap<string, T>> {
  const values = await loader(keys, context)
  if (typeof values?.has === 'function' && typeof values.get === 'function') return values
  throw new TypeError(`${cache.label}: a getOrSetMany loader must give a Map, got ${describe(values)}`)
}

async function loadUncached<T>(
  cache: Cache<T>,
  keys: string[],
  loader: BatchLoader<T>,
): Promise<Map<string, T>> {
  const values = await callBatchLoader(cache, loader, [...keys], new LoaderContext())
  return new Map(keys.filter((key) => values.has(key)).map((key) => [key, values.get(key) as T]))
}

/** The load of one key by itself. */
function singleRequest<T>(cache: Cache<T>, key: string, loader: BatchLoader<T>): LoadRequest<T> {
  const run = async (context: LoadContext): Promise<T> =>
    (await callBatchLoader(cache, loader, [key], context)).get(key) as T
  return { id: key, key, run, options: NO_WRITE_OPTIONS, async: true }
}
