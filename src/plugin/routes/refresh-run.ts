import { BackgroundRun } from './background-run.js'
import { ownEntries } from './copies.js'
import { hasOnSendHooks } from './internals.js'
import type { StoredResponse } from './response.js'
import type { RouteCall } from './route-call.js'

/**
 * The run behind a stale reply. Since no `onSend` hook sees its response, what they would have said of it is
 * taken from that reply, and it is not stored if the handler has left them anything to act on.
 */
export class RefreshRun extends BackgroundRun {
  /** The properties of the request and the reply before the handler ran, if the route has `onSend` hooks. */
  private readonly fieldsBefore: Map<string, unknown>[] | undefined

  constructor(
    call: RouteCall,
    private readonly idAndKey: string,
    private readonly stale: StoredResponse | undefined,
  ) {
    super(call)
    this.fieldsBefore = hasOnSendHooks(call.request) ? this.currentFields() : undefined
  }

  protected onBody(payload: unknown, next: () => void): void {
    const { reply, call } = this
    const response = this.record(payload)
    // A reply shows its trailers only once it has ended.
    next()
    if (response === undefined) return
    if (this.changedRequestState()) {
      call.route.cache.warnOnce(
        'background',
        'the handler changes its session, request or reply, so it cannot run in the background. Move that to a hook.',
      )
    } else if (this.mayShare(reply, response) && this.mayShare(call.reply, response)) {
      const stored = this.recording.toStored(response, this.idAndKey, this.stale?.vary)
      if (this.fieldsBefore !== undefined) call.route.recheckOnFirstHit(stored)
      this.settle(stored)
    }
  }

  /** Whether the handler did something that an `onSend` hook might have turned into a cookie. */
  private changedRequestState(): boolean {
    const { fieldsBefore, sessions } = this
    if (sessions.changed) return true
    if (fieldsBefore === undefined) return false
    return this.currentFields().some((now, at) =>
      [...now].some(([name, value]) => !Object.is(fieldsBefore[at].get(name), value)),
    )
  }

  private currentFields(): Map<string, unknown>[] {
    // `user` has a rule of its own, and the run itself sets `signal` and wraps methods.
    const isHandlerField = ([name, value]: [string, unknown]): boolean =>
      name !== 'user' && name !== 'signal' && typeof value !== 'function'
    return [this.reply.request, this.reply].map(
      (holder) => new Map(ownEntries(holder).filter(isHandlerField)),
    )
  }
}
