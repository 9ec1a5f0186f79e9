import { ABSENT } from '../../cache/index.js'
import { replyWithoutClient, shallowCopy } from './copies.js'
import { HandlerRun } from './handler-run.js'
import { beforeCall, hasDisconnected } from './replies.js'
import type { RouteCall } from './route.js'

/** A run behind a request that is answered from the cache. It has copies of the request, the reply and any session. */
export class BackgroundRun extends HandlerRun {
  /** Must be made before the stored response is put on the client's reply. */
  constructor(call: RouteCall, staleVary?: readonly string[]) {
    const request = Object.assign(shallowCopy(call.request), { raw: Object.create(call.request.raw) })
    super(call, replyWithoutClient(call.reply, request), staleVary)
    // The handler can still reach the real session, as through a closure that a hook made.
    this.sessions.guard(call.reply)
    this.sessions.replaceByCopies(request)
  }

  protected start(): void {
    const { reply: client } = this.call
    const sent = new Promise<unknown>((resolve) => {
      if (client.raw.headersSent || hasDisconnected(client)) return resolve(undefined)
      beforeCall(client.raw, 'writeHead', resolve)
      client.raw.once('close', resolve)
    })
    const begin = (): void => {
      if (this.controller.signal.aborted) this.settle(ABSENT)
      if (this.settled) return
      this.sessions.lock(this.reply.request)
      void this.callHandler()
    }
    this.continueOn(this.reply)
    // The client's response goes out first, even if the handler begins with long synchronous work.
    void sent.then(() => setImmediate(begin))
  }
}
