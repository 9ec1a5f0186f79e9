import type { Claim, TierHost } from '../cache/tier.js'
import type { Dial } from './clients.js'
import type { Context } from './context.js'
import { Follower } from './log/follower.js'
import { within } from './timers.js'
import type { Desk } from './values/claim.js'
import { Shelf } from './values/shelf.js'
import { Sweeper } from './values/sweeper.js'
import { Writer } from './values/writer.js'

const OPEN_MS = 3000
const FLUSH_MS = 1500
const LEAVE_MS = 500

/** The connections and background work of a tier, from one `open` to its `close`. */
export class Session implements Desk {
  readonly follower: Follower
  readonly shelf: Shelf
  readonly writer: Writer
  readonly claims = new Set<Claim>()
  private readonly sweeper: Sweeper

  constructor(
    readonly context: Context,
    dial: Dial,
    process: string,
    host: TierHost,
    onTrusted: (until: number) => void,
  ) {
    this.shelf = new Shelf(dial, context.trouble)
    this.writer = new Writer(context, this.shelf)
    this.follower = new Follower(context, dial, process, host, (trustedUntil) => {
      onTrusted(trustedUntil)
      this.writer.resume()
    })
    this.sweeper = new Sweeper(context, this.follower, this.shelf.connection, process)
  }

  /** Resolves once the process has joined, or has failed to, or has tried for a while. */
  opened(): Promise<void> {
    return within(OPEN_MS, Promise.all([this.follower.catchUp(), this.shelf.tried]))
  }

  async close(): Promise<void> {
    const { follower, shelf } = this
    const { ledger, trouble } = this.context
    this.sweeper.close()
    for (const claim of this.claims) claim.release()
    shelf.connection.connect()
    await within(FLUSH_MS, follower.flush())
    await within(LEAVE_MS, Promise.allSettled([follower.leave(), shelf.settled()]))
    shelf.connection.close()
    await follower.close()
    if (ledger.outbox.size > 0) {
      trouble.error(
        `closed with ${ledger.outbox.size} delete(s) that Redis has not taken. Other processes miss them.`,
      )
    }
  }
}
