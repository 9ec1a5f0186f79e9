// `verify` for routes.
import type { LoadRequest } from '../../cache/index.js'
import { NO_WRITE_OPTIONS } from '../../cache/options/index.js'
import { firstDifference } from '../../cache/values/index.js'
import { BackgroundRun } from './background-run.js'
import { isBuffered } from './replies.js'
import type { StoredResponse } from './response.js'
import type { RouteCall } from './route.js'

/** The check of one hit, as the core's `LoadRequest`. Must be made before that hit is sent. */
export class Check extends BackgroundRun implements LoadRequest<StoredResponse> {
  readonly async = true
  readonly options = NO_WRITE_OPTIONS
  readonly id: string = this.call.id
  readonly key: string = this.call.route.keyOf(this.call.request)
  readonly partition: RouteCall['partition'] = this.call.partition
  /** What is compared. Other headers may hold the time or a request's id. */
  private answer: { statusCode: number; location: unknown; body: Buffer } | undefined = undefined

  difference({ statusCode, headers, body }: StoredResponse): string | undefined {
    const { answer } = this
    if (answer === undefined) return undefined
    if (answer.statusCode !== statusCode) return 'statusCode'
    if (headers.location !== undefined && `${answer.location}` !== `${headers.location}`)
      return 'headers.location'
    if (answer.body.equals(Buffer.from(body ?? ''))) return undefined
    if (!String(headers['content-type']).includes('json')) return ''
    try {
      return firstDifference(JSON.parse(`${body}`), JSON.parse(`${answer.body}`))
    } catch {
      return ''
    }
  }

  /** Keeps the handler's answer, whether or not it could be stored: a 404 shows a stale entry too. */
  protected override record(payload: unknown): undefined {
    const { statusCode } = this.reply
    // A handler may answer the client's condition itself, which says nothing of the body.
    if (!isBuffered(payload) || statusCode === 304) return
    this.answer = { statusCode, location: this.reply.getHeader('location'), body: Buffer.from(payload ?? '') }
  }
}
