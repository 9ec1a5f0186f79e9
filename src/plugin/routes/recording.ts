import type { FastifyReply, FastifyRequest } from 'fastify'
import { copyAsText } from './copies.js'
import { hashOf } from './identity.js'
import { watchHandler } from './negotiation.js'
import { beforeCall } from './replies.js'
import type { CachedResponse, StoredResponse } from './response.js'
import type { RouteCall } from './route.js'
import { itemsOf, mergeVary, variantOf } from './vary.js'

type Headers = Record<string, string | number | string[] | undefined>

/** Headers about one connection or one delivery. So are those that `Connection` names. */
const NEVER_STORED =
  /^((proxy-)?connection|proxy-auth.*|keep-alive|te|transfer-encoding|upgrade|age|x-cache)$/
/** `preSerialization` hooks do not run on a hit. Of their headers, only those that go with the body stay. */
const KEPT_FROM_PRE_SERIALIZATION =
  /^(content-.*|access-control-.*|vary|etag|last-modified|cache-control|expires|link)$/
/** What an entry takes beside its text: its objects, and its slot in the store. */
const ENTRY_BYTES = 512
const HEADER_BYTES = 64

/** Follows one reply, to tell the handler's part of it from the hooks', and whether others may have it. */
export class Recording {
  private readonly request: FastifyRequest
  private readonly before: Headers
  /** The headers that the handler set, even to the value that they had. */
  private readonly touched = new Set<string>()
  private handlerHeaders: Headers | undefined = undefined
  private readSoFar: () => string[] = () => []
  /** The request headers that the response depends on, though `Vary` may not say so. */
  private read: readonly string[] = []
  /** The `Age` that the response came with, in seconds. */
  age = 0

  constructor(
    reply: FastifyReply,
    private readonly call: RouteCall,
  ) {
    this.request = reply.request
    this.before = headersOf(reply)
    beforeCall(reply, 'header', (name) => this.handlerHeaders ?? this.touched.add(String(name).toLowerCase()))
  }

  /** The handler is about to run. */
  startOfHandler(): void {
    this.readSoFar = watchHandler(this.request, this.call.readByHooks)
  }

  /** The handler has sent its payload. Headers from here on are the hooks'. */
  endOfHandler(reply: FastifyReply): void {
    this.handlerHeaders ??= headersOf(reply)
  }

  /** The response as it stands before the `onSend` hooks, or nothing if its status is not one to store. */
  capture(reply: FastifyReply, payload: string | Buffer | null): CachedResponse | undefined {
    const { before } = this
    const { settings } = this.call.route
    this.endOfHandler(reply)
    if (!settings.statusCodes.has(reply.statusCode)) return undefined
    this.read = this.readSoFar()
    const current = headersOf(reply)
    this.age = /^\d{1,10}$/.test(String(current.age)) ? Number(current.age) : 0
    const headers: Record<string, string | string[]> = {}
    for (const [name, value] of Object.entries(current)) {
      if (value === undefined || NEVER_STORED.test(name) || itemsOf(current.connection).includes(name))
        continue
      // Only a response to HEAD has a length that its body does not tell.
      if (name === 'content-length' && payload?.length) continue
      const changed = String(value) !== String(before[name])
      const byHandler = String(value) === String(this.handlerHeaders?.[name])
      const kept =
        (changed || this.touched.has(name)) && (byHandler || KEPT_FROM_PRE_SERIALIZATION.test(name))
      if (kept || name === 'content-type')
        headers[name] = Array.isArray(value) ? value.map(copyAsText) : copyAsText(value)
    }
    if (headers.etag === undefined && (payload?.length || reply.request.method !== 'HEAD')) {
      headers.etag = current.etag === undefined ? etagOf(payload ?? '') : copyAsText(current.etag)
    }
    if (settings.vary.length > 0) {
      const routeVary = settings.vary.join(', ')
      headers.vary = headers.vary === undefined ? routeVary : mergeVary(headers.vary, routeVary)
      reply.header('vary', mergeVary(current.vary ?? routeVary, routeVary))
    }
    return {
      statusCode: reply.statusCode,
      headers,
      body: Buffer.isBuffer(payload) ? copyOf(payload) : payload && copyAsText(payload),
    }
  }

  /** The entry's value. `alsoVary` names more request headers that it depends on. */
  toStored(response: CachedResponse, alsoVary: readonly string[] = []): StoredResponse {
    const { statusCode, headers, body } = response
    const vary = [...new Set([...this.varyOf(response), ...this.read, ...alsoVary])].sort()
    const variant = variantOf(vary, this.request)
    const removed = Object.keys(this.before).filter((name) => this.handlerHeaders?.[name] === undefined)
    const idAndKey = this.call.id + this.call.route.keyOf(this.request)
    const texts = [...Object.entries(headers).flat(2), ...vary, ...removed, variant, idAndKey]
    const bytes = texts.reduce(
      (sum, text) => sum + bytesOf(text) + HEADER_BYTES / 2,
      ENTRY_BYTES + bytesOf(body),
    )
    return { statusCode, headers, body, vary, variant, removed, madeAt: Date.now() - 1000 * this.age, bytes }
  }

  /**
   * A hook's `Vary` counts, since the handler may use what the hook chose, such as a language. That of
   * compression and CORS does not: they do their work anew for each request.
   */
  private varyOf({ headers }: CachedResponse): Set<string> {
    const { reply, route } = this.call
    const names = new Set([...itemsOf(this.before.vary), ...itemsOf(reply.getHeader('vary'))])
    if (headers['content-encoding'] !== undefined) names.add('accept-encoding')
    else names.delete('accept-encoding')
    if (reply.hasHeader('access-control-allow-origin') || reply.server.hasPlugin('@fastify/cors')) {
      names.delete('origin')
    }
    if (headers['access-control-allow-origin'] !== undefined) names.add('origin')
    for (const name of itemsOf(headers.vary)) names.add(name)
    // These are part of the entry's id.
    for (const name of route.settings.vary) names.delete(name)
    return names
  }
}

/** The reply's headers as they are now, safe from later changes. */
function headersOf(reply: FastifyReply): Headers {
  const entries = Object.entries(reply.getHeaders())
  return Object.fromEntries(entries.map(([name, value]) => [name, Array.isArray(value) ? [...value] : value]))
}

/** Weak, because `onSend` hooks may encode the same content in several ways. */
function etagOf(body: string | Buffer): string {
  return `W/"${hashOf(body).slice(0, 22)}"`
}

/** The handler may reuse its buffer, and a slice would keep all the memory behind it alive. */
function copyOf(buffer: Buffer): Buffer {
  return Buffer.from(new Uint8Array(buffer).buffer)
}

/** Text with a character outside ASCII may take two bytes for each. */
function bytesOf(data: string | Buffer | null): number {
  if (typeof data !== 'string') return data?.length ?? 0
  return Buffer.byteLength(data) === data.length ? data.length : 2 * data.length
}
