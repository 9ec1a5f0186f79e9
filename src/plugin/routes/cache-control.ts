import type { FastifyReply } from 'fastify'
import { type Hook, isHandlingError } from './internals.js'
import { itemsOf } from './vary.js'

/** The responses whose `Cache-Control` is the route's option. That says nothing of what we may store. */
const setByOption = new WeakSet<FastifyReply['raw']>()

/** Whether the handler or a hook has set a `Cache-Control` that forbids a shared cache to keep the response. */
export function isMarkedPrivate(reply: FastifyReply): boolean {
  return !setByOption.has(reply.raw) && isPrivate(reply.getHeader('cache-control'))
}

function isPrivate(header: unknown): boolean {
  return itemsOf(header).some((directive) => /^(no-store|private)\b/.test(directive))
}

/** A route's `cacheControl`. It is set after all `onSend` hooks, so that it hides no `private` of theirs from us. */
export class CacheControl {
  /** The hits and bypassed requests that are being answered, and whether others get the same response. */
  private readonly pending: WeakMap<FastifyReply, boolean> = new WeakMap()

  constructor(
    private readonly value: string,
    private readonly statusCodes: ReadonlySet<number>,
  ) {}

  /** The route's last `onSend` hook. */
  readonly onSend: Hook = (_request, reply, _payload, next) => {
    const isShared = this.pending.get(reply)
    if (isShared !== undefined && !isHandlingError(reply)) this.apply(reply, isShared)
    next()
  }

  /** Calls `apply` once the reply has passed the other hooks. */
  applyOnSend(reply: FastifyReply, isShared: boolean): void {
    this.pending.set(reply, isShared)
  }

  /** Sets the header. One that lets a CDN share the response goes only on a response that we share too. */
  apply(reply: FastifyReply, isShared: boolean): void {
    const { statusCode } = reply
    if (!(this.statusCodes.has(statusCode) || statusCode === 304)) return
    if (isMarkedPrivate(reply) || !(isPrivate(this.value) || (isShared && !reply.hasHeader('set-cookie'))))
      return
    // The handler's own `Age` counted against the `max-age` that is replaced.
    reply.header('cache-control', this.value).removeHeader('age')
    setByOption.add(reply.raw)
  }
}
