import { setTimeout as sleep } from 'node:timers/promises'
import type { Delivery, TierHost } from '../../cache/tier/index.js'
import type { ClientFactory } from '../clients.js'
import { Connection } from '../connection.js'
import type { Context } from '../context.js'
import { Sleeper } from '../timers.js'
import { Deliveries } from './deliveries.js'
import { exchange, leave } from './exchange.js'

/** Confirmations are asked for this many times back to back, and then at growing intervals. */
const EAGER_POLLS = 3
const LONGEST_POLL_MS = 25
/** The longest pause after an error, however slow the heartbeat is. */
const LONGEST_RETRY_MS = 500

/**
 * Keeps the log state in step with Redis, by one exchange after another and never two at once. An exchange is
 * the heartbeat too. A second connection blocks on the log, only to say when the next one is due.
 */
export class Follower {
  /** When the last exchange that brought this process up to date was sent, on `performance.now()`. */
  currentAt = performance.now()
  private readonly heartbeat: number
  /** `joining` is connected or on its first try, but has yet to reach the end of the log. */
  private state: 'joining' | 'joined' | 'down' | 'closed' = 'joining'
  private trustedUntil = 0
  private rosterAt = -Infinity
  private polls = 0
  /** Those who wait for an exchange that has not begun yet. */
  private listeners: (() => void)[] = []
  private readonly deliveries: Deliveries
  private readonly connection: Connection
  private readonly watcher: Connection
  private readonly sleeper = new Sleeper()
  private readonly watcherSleeper = new Sleeper()
  private readonly running: Promise<void>

  constructor(
    private readonly context: Context,
    newClient: ClientFactory,
    private readonly process: string,
    private readonly host: TierHost,
    /** Hears of each exchange that leaves this process up to date, and until when the fleet now counts it. */
    private readonly onCurrent: (trustedUntil: number) => void,
  ) {
    this.heartbeat = context.settings.heartbeat
    this.deliveries = new Deliveries(context)
    context.log.outbox.sendAgain()
    this.connection = new Connection(newClient, context, (isUp) => {
      if (!isUp) this.fail()
      else if (!this.isClosed()) this.state = 'joining'
      this.sleeper.wake()
    })
    this.watcher = new Connection(newClient, context, () => this.watcherSleeper.wake())
    this.running = this.follow()
    void this.watch()
  }

  /** Whether every delete that counts as confirmed is in the log state, so that it can judge values. */
  get isCurrent(): boolean {
    return this.state === 'joined' && Date.now() < this.trustedUntil
  }

  /** Sends what is in the outbox, and says how far its latest rule got. */
  deliver(): Promise<Delivery> {
    if (this.state === 'down' || this.isClosed()) return Promise.resolve(this.deliveries.count())
    this.polls = 0
    this.sleeper.wake()
    return this.deliveries.waitForLatest()
  }

  /** A delete that no other process could hear looks like a success, so a misspelt namespace needs a warning. */
  warnIfAlone(): void {
    const { log, names, reporter, settings } = this.context
    if (log.roster.aloneSince === undefined || log.roster.peers.size > 0) return
    log.roster.aloneSince = undefined
    reporter.warnOnce(
      `a delete reached no other process, and none has ever been seen in the namespace "${settings.namespace}". ` +
        'If others should have heard it, give all the same namespace, server, database and keyPrefix.',
    )
    // The log now exists, so the next run of the same script needs this mark. Whoever joins next removes it.
    this.connection.send((client) => client.set(names.unused, '1')).catch(() => {})
  }

  /** Resolves once all that is in the log now has been applied, or the attempt has failed. */
  catchUp(): Promise<void> {
    if (this.isClosed()) return Promise.resolve()
    this.sleeper.wake()
    return new Promise((resolve) => this.listeners.push(resolve))
  }

  /**
   * The first `catchUp`. During a failover the others may still be at the old server, and confirm deletes
   * without this process, so it also waits up to `ms` for those that are not late to arrive here.
   */
  async join(ms: number): Promise<void> {
    const until = performance.now() + ms
    await this.catchUp()
    while (this.isCurrent && this.deliveries.slowest() === 0 && performance.now() < until) {
      await sleep(LONGEST_POLL_MS)
      this.rosterAt = -Infinity
      await this.catchUp()
    }
  }

  /** Resolves when the outbox is empty. It goes on trying until `close`. */
  async flush(): Promise<void> {
    this.connection.connect()
    while (this.context.log.outbox.size > 0 && !this.isClosed()) {
      await (this.state === 'down' ? new Promise<void>((next) => this.listeners.push(next)) : this.catchUp())
    }
  }

  /** Ends the exchanges, and takes this process off the roster. */
  async leave(): Promise<void> {
    const { names, settings } = this.context
    this.state = 'closed'
    this.watcher.close()
    this.watcherSleeper.wake()
    this.sleeper.wake()
    await leave(this.connection, names, this.process, settings.forgetAfter)
  }

  /** Follows `leave`. */
  async close(): Promise<void> {
    this.connection.close()
    this.deliveries.giveUp()
    await this.running
  }

  private async follow(): Promise<void> {
    let delay = this.heartbeat
    for (;;) {
      await this.sleeper.sleep(delay)
      const listeners = this.listeners.splice(0)
      delay = Math.min(this.heartbeat, LONGEST_RETRY_MS)
      try {
        if (this.connection.isUp) delay = await this.readToEnd()
      } catch (error) {
        // A broken connection has been dealt with already.
        if (this.connection.isUp) {
          this.context.reporter.error(
            'the log of deletes in Redis could not be read or written. Deletes are queued while it is retried. Check the rights in docs/redis-format.md.',
            error,
          )
          this.fail()
        }
      }
      if (this.state === 'joining' && !this.connection.isUp) this.listeners.push(...listeners)
      else for (const listener of listeners) listener()
      if (this.isClosed()) break
    }
    for (const listener of this.listeners.splice(0)) listener()
  }

  /** Gives how long to wait before the next exchange. */
  private async readToEnd(): Promise<number> {
    const { log, names, settings, deadlines } = this.context
    const { deliveries, process } = this
    while (!this.isClosed()) {
      const sentAt = performance.now()
      // Redis counts `forgetAfter` from the request's arrival, which is later. One heartbeat less allows for drift.
      const trustedUntil = Date.now() + settings.forgetAfter - this.heartbeat
      const joined = this.state === 'joined'
      const reply = await exchange(this.connection, names, {
        process,
        position: log.history.head,
        applied: log.applied,
        forgetAfter: settings.forgetAfter,
        maxRules: settings.maxRules,
        append: log.outbox.nextBatch(joined),
        wantsRoster: !joined || deliveries.size > 0 || sentAt - this.rosterAt >= this.heartbeat / 2,
      })
      if (reply.entries.length === 0) deadlines.noteRoundTrip(performance.now() - sentAt)
      await log.applyReply(reply, this.host)
      if (this.isClosed() || !this.connection.isUp) break
      if (reply.state === 'trimmed' || reply.state === 'lost') {
        this.state = 'joining'
        log.outbox.sendAgain()
        deliveries.startOver()
      }
      if (reply.state !== 'current') continue
      this.state = 'joined'
      this.currentAt = sentAt
      this.trustedUntil = trustedUntil
      this.onCurrent(trustedUntil)
      if (!joined) this.watcherSleeper.wake()
      if (reply.roster !== undefined) {
        this.rosterAt = sentAt
        deliveries.review(sentAt)
      }
      // New entries are confirmed by the next exchange, so that one goes at once.
      return reply.entries.length > 0 || log.outbox.size > 0 ? 0 : this.nextDelay()
    }
    return this.heartbeat
  }

  private nextDelay(): number {
    if (this.deliveries.size === 0) return this.heartbeat
    const polls = ++this.polls - EAGER_POLLS
    return Math.min(Math.max(0, Math.ceil(polls / 2)), LONGEST_POLL_MS)
  }

  private async watch(): Promise<void> {
    const { log, names } = this.context
    while (!this.isClosed()) {
      if (this.state !== 'joined' || !this.watcher.isUp) {
        await this.watcherSleeper.sleep(this.heartbeat)
        continue
      }
      try {
        const news = await this.watcher.send(
          (client) =>
            client.xread('COUNT', 1, 'BLOCK', this.heartbeat, 'STREAMS', names.log, log.history.head),
          this.heartbeat,
        )
        if (news !== null) await this.catchUp()
      } catch (error) {
        if (this.watcher.isUp)
          this.context.reporter.error(
            'XREAD failed, so this process hears of deletes only at each heartbeat. Allow +xread in the ACL.',
            error,
          )
        await this.watcherSleeper.sleep(this.heartbeat)
      }
    }
  }

  private fail(): void {
    if (this.isClosed()) return
    this.state = 'down'
    this.context.log.outbox.sendAgain()
    this.deliveries.giveUp()
  }

  private isClosed(): boolean {
    return this.state === 'closed'
  }
}
