// Apps choose a format or a language by these headers, and seldom say so in `Vary`. Nearly every client sends
// its own spelling of them, so a response depends on one only if a hook or the handler has read it.
import type { FastifyRequest } from 'fastify'

const NEGOTIATED = ['accept', 'accept-language']
/** The bits of all of them, for where it cannot be told what was read. */
export const ALL_HEADERS_READ = -1
const WATCH = Symbol('fastify-memo.headerWatch')

type Headers = Record<string, unknown>

/** The headers that have been read, as a bit for each of `NEGOTIATED`. */
interface Watch {
  read: number
  /** Set if nothing is watched, as a hit is expected at this id. */
  readonly expected?: string
  /** Set if a header is absent: `inChecks` as it was when the watch began. */
  inChecks?: readonly number[]
}

interface RawRequest {
  readonly headers: Headers
  [WATCH]?: Watch
}

/** The watch on each set of headers that lacks one of `NEGOTIATED`. */
const watches = new WeakMap<object, Watch>()

/** How often `'accept' in headers` and the like ran where the header is absent. A proxy cannot tell for which request. */
const inChecks = NEGOTIATED.map(() => 0)

/**
 * The prototype of headers that lack one of `NEGOTIATED`, which notices a read of the absent one. A property of
 * their own, even a hidden one, would be sent by `fetch(url, { headers })`. It stands in for `Object.prototype`,
 * so they still pass for a plain object.
 */
const ABSENT_HEADER_WATCHER: object = new Proxy(
  Object.create(null, Object.getOwnPropertyDescriptors(Object.prototype)),
  {
    has(target, name): boolean {
      const at = NEGOTIATED.indexOf(name as string)
      if (at < 0) return name in target
      inChecks[at]++
      return false
    },
  },
)
for (const [at, name] of NEGOTIATED.entries()) {
  Object.defineProperty(ABSENT_HEADER_WATCHER, name, {
    configurable: true,
    get(this: Headers): undefined {
      const watch = watches.get(this)
      if (watch !== undefined) watch.read |= 1 << at
      return undefined
    },
    set(this: Headers, value: unknown): void {
      watchHeader(this, name, value, watches.get(this) ?? { read: 0 }, 1 << at)
    },
  })
}

/** From now on, notes which of the headers are read. */
export function watchHeaders(raw: RawRequest): Watch {
  const { headers } = raw
  const watch: Watch = { read: 0 }
  raw[WATCH] = watch
  let absent = 0
  for (let at = 0; at < NEGOTIATED.length; at++) {
    const value = headers[NEGOTIATED[at]]
    if (value === undefined) absent |= 1 << at
    else watchHeader(headers, NEGOTIATED[at], value, watch, 1 << at)
  }
  if (absent === 0) return watch
  watch.inChecks = [...inChecks]
  watches.set(headers, watch)
  Reflect.setPrototypeOf(headers, ABSENT_HEADER_WATCHER)
  // Code that copies all headers learns that one is absent without reading it. Such code reads `user-agent` or
  // `host` too, so a read of that counts as one of the absent headers.
  const other = headers['user-agent'] === undefined ? 'host' : 'user-agent'
  if (headers[other] !== undefined) watchHeader(headers, other, headers[other], watch, absent)
  return watch
}

function watchHeader(headers: Headers, name: string, initial: unknown, watch: Watch, bits: number): void {
  let value = initial
  Reflect.defineProperty(headers, name, {
    configurable: true,
    enumerable: true,
    get: (): unknown => {
      watch.read |= bits
      return value
    },
    set: (next: unknown): void => {
      value = next
    },
  })
}

/**
 * In place of watching, for a request that is about to hit at `id`. `vary` is that entry's. If the entry is
 * deleted while the hooks run, we assume that they read the same headers as when it was stored.
 */
export function expectHit(raw: RawRequest, id: string, vary: readonly string[]): void {
  let read = 0
  for (let at = 0; at < NEGOTIATED.length; at++) if (vary.includes(NEGOTIATED[at])) read |= 1 << at
  raw[WATCH] = { read, expected: id }
}

/** Which of the headers have been read since the request's latest watch began. */
export function headersRead({ [WATCH]: watch }: RawRequest): number {
  if (watch?.inChecks === undefined) return watch?.read ?? ALL_HEADERS_READ
  return watch.inChecks.reduce(
    (read, count, at) => (count === inChecks[at] ? read : read | (1 << at)),
    watch.read,
  )
}

/** The id that `expectHit` was given for this request, if any. */
export function expectedId(request: FastifyRequest): string | undefined {
  return (request.raw as RawRequest)[WATCH]?.expected
}

/**
 * Watches a handler that is about to run. The result names the headers that it has read so far, and those of
 * `byHooks`. What the cache itself read in between is left out.
 */
export function watchHandler(request: FastifyRequest, byHooks: number): () => string[] {
  // Anew, since a hook may have replaced the object that was watched.
  const watch = watchHeaders(request.raw)
  // With headers assigned to the request, Fastify hands out copies, which cannot be watched.
  if (request.headers !== request.raw.headers) watch.read = ALL_HEADERS_READ
  return () => {
    const read = byHooks | headersRead(request.raw)
    return NEGOTIATED.filter((_name, at) => read & (1 << at))
  }
}
