// `verify` for routes.
import type { LoadRequest } from '../../cache/index.js'
import { type LoadContext, NO_WRITE_OPTIONS } from '../../cache/options/index.js'
import { firstDifference } from '../../cache/values/index.js'
import { BackgroundRun } from './background-run.js'
import { isBuffered } from './replies.js'
import type { CachedResponse, StoredResponse } from './response.js'
import type { RouteCall } from './route-call.js'

/** What a check compares. Other headers may hold the time or a request's id. */
interface Compared {
  readonly statusCode: number
  readonly location: unknown
  readonly body: CachedResponse['body']
}

/** Keeps the handler's answer, whether or not it could be stored: a 404 shows a stale entry too. */
class CheckRun extends BackgroundRun {
  answer: Compared | undefined = undefined

  protected onBody(payload: unknown, next: () => void): void {
    const { statusCode } = this.reply
    // A handler may answer the client's condition itself, which says nothing of the body.
    if (isBuffered(payload) && statusCode !== 304) {
      const body = Buffer.isBuffer(payload) ? Buffer.from(payload) : (payload ?? null)
      this.answer = { statusCode, location: this.reply.getHeader('location'), body }
    }
    next()
  }
}

/** The check of one hit, as the core's `LoadRequest`. */
export class Check implements LoadRequest<StoredResponse> {
  readonly async = true
  readonly options = NO_WRITE_OPTIONS
  readonly key: string
  readonly partition: string | undefined
  private checkRun: CheckRun | undefined = undefined

  constructor(
    private readonly call: RouteCall,
    readonly id: string,
  ) {
    this.key = call.route.keyOf(call.request)
    this.partition = call.partition
  }

  onDeferred(): void {
    this.checkRun = new CheckRun(this.call)
  }

  run({ signal }: LoadContext): Promise<StoredResponse> {
    const checkRun = this.checkRun as CheckRun
    checkRun.start(signal)
    // It only tells the core when the run is over. `difference` takes the answer from the run.
    return checkRun.outcome as Promise<StoredResponse>
  }

  difference({ statusCode, headers, body }: StoredResponse): string | undefined {
    const answer = this.checkRun?.answer
    if (answer === undefined) return undefined
    if (answer.statusCode !== statusCode) return 'statusCode'
    if (headers.location !== undefined && String(answer.location) !== String(headers.location))
      return 'headers.location'
    const [stored, fresh] = [Buffer.from(body ?? ''), Buffer.from(answer.body ?? '')]
    if (stored.equals(fresh)) return undefined
    if (!String(headers['content-type']).includes('json')) return ''
    try {
      return firstDifference(JSON.parse(`${stored}`), JSON.parse(`${fresh}`))
    } catch {
      return ''
    }
  }
}
