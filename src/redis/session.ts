import type { Claim, TierHost } from '../cache/tier/index.js'
import type { ClientFactory } from './clients.js'
import type { Context } from './context.js'
import { Follower } from './log/follower.js'
import { within } from './timers.js'
import type { ClaimSession } from './values/claim.js'
import { Sweeper } from './values/sweeper.js'
import { RedisValueStore } from './values/value-store.js'
import { Writer } from './values/writer.js'

const OPEN_MS = 3000
const FLUSH_MS = 1500
const LEAVE_MS = 500
/** To connect, read the log and append to it. */
const TRIPS_TO_JOIN = 10

/** The connections and background work of a tier, from one `open` to its `close`. */
export class Session implements ClaimSession {
  readonly follower: Follower
  readonly store: RedisValueStore
  readonly writer: Writer
  readonly claims = new Set<Claim>()
  readonly sweeper: Sweeper

  constructor(
    readonly context: Context,
    newClient: ClientFactory,
    process: string,
    host: TierHost,
    onTrusted: (until: number) => void,
  ) {
    this.store = new RedisValueStore(newClient, context)
    this.writer = new Writer(context, this.store)
    this.follower = new Follower(context, newClient, process, host, (trustedUntil) => {
      onTrusted(trustedUntil)
      this.writer.resume()
    })
    this.sweeper = new Sweeper(context, this.follower, this.store.connection, process)
  }

  /** Resolves once the process has joined, or has failed to, or has tried for a while. */
  async opened(): Promise<void> {
    const joined = Promise.all([this.follower.join(OPEN_MS), this.store.connection.firstTry])
    await within(OPEN_MS, joined)
    await within(TRIPS_TO_JOIN * this.context.deadlines.roundTrip, joined)
  }

  async close(): Promise<void> {
    const { follower, store } = this
    const { log, reporter, deadlines } = this.context
    this.sweeper.close()
    for (const claim of this.claims) claim.release()
    store.connection.connect()
    const flushed = follower.flush().then(() => this.writer.flush())
    await within(FLUSH_MS + TRIPS_TO_JOIN * deadlines.roundTrip, flushed)
    await within(LEAVE_MS + 3 * deadlines.roundTrip, Promise.allSettled([follower.leave(), store.settled()]))
    store.close()
    await follower.close()
    if (log.outbox.size > 0) {
      reporter.error(
        `closed with ${log.outbox.size} delete(s) that Redis has not confirmed. Other processes may miss them: repeat them when Redis is back.`,
      )
    }
  }
}
