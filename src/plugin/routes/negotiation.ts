// Apps choose a format or a language by these headers, and seldom say so in `Vary`. Nearly every client sends
// its own spelling of them, so a response depends on one only if a hook or the handler has read it.
import type { FastifyRequest } from 'fastify'

const NEGOTIATED = ['accept', 'accept-language']
const WATCH = Symbol('fastify-memo.headerWatch')

type Headers = Record<string, unknown>

/** The headers that have been read, as a bit for each of `NEGOTIATED`. */
interface Watch {
  read: number
}

interface RawRequest {
  readonly headers: Headers
  [WATCH]?: Watch
}

/** From now on, notes which of the headers are read. */
export function watchHeaders(raw: RawRequest): Watch {
  const { headers } = raw
  const watch = { read: 0 }
  raw[WATCH] = watch
  let absent = 0
  for (let at = 0; at < NEGOTIATED.length; at++) {
    if (headers[NEGOTIATED[at]] === undefined) absent |= 1 << at
    watchHeader(headers, NEGOTIATED[at], watch, 1 << at)
  }
  // Code that copies all headers sees that one is absent without asking for it. It gives itself away by another.
  if (absent !== 0) watchHeader(headers, 'user-agent' in headers ? 'user-agent' : 'host', watch, absent)
  return watch
}

function watchHeader(headers: Headers, name: string, watch: Watch, bits: number): void {
  let value = headers[name]
  Reflect.defineProperty(headers, name, {
    configurable: true,
    enumerable: value !== undefined,
    get: (): unknown => {
      watch.read |= bits
      return value
    },
    set: (next: unknown): void => {
      value = next
      Reflect.defineProperty(headers, name, { enumerable: true })
    },
  })
}

/** What the hooks have read so far, for `HeaderReads`. If they were not watched, it may be anything. */
export function readByHooks(request: FastifyRequest, hasRequestHooks: boolean): number {
  return hasRequestHooks ? ((request.raw as RawRequest)[WATCH]?.read ?? -1) : 0
}

/** What one run of a handler reads, and what the hooks before it did. The cache's own reads are left out. */
export class HeaderReads {
  private watch: Watch | undefined = undefined

  constructor(
    private readonly request: FastifyRequest,
    private readonly byHooks: number,
  ) {}

  /** The handler is about to run. */
  begin(): void {
    // Anew, since a hook may have replaced the object that was watched.
    this.watch = watchHeaders(this.request.raw)
    // With headers assigned to the request, Fastify hands out copies, which cannot be watched.
    if (this.request.headers !== this.request.raw.headers) this.watch.read = -1
  }

  names(): string[] {
    const read = this.byHooks | (this.watch?.read ?? 0)
    return NEGOTIATED.filter((_name, at) => read & (1 << at))
  }
}
