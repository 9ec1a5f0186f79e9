import { randomUUID } from 'node:crypto'
import type { Claim, SharedAddress, SharedEntry } from '../../cache/tier/index.js'
import type { Context } from '../context.js'
import type { Follower } from '../log/follower.js'
import type { Checkpoint } from '../log/log-state.js'
import type { EntryKeys } from '../names.js'
import { deadline } from '../timers.js'
import { type Header, headerOf, payloadOf } from './format.js'
import { noteIfOutOfReach } from './out-of-reach.js'
import { deserialize } from './serializer.js'
import { type Found, LEASE_MS, type RedisValueStore } from './value-store.js'
import type { Writer } from './writer.js'

/** What claims work with while the tier is open. */
export interface ClaimSession {
  readonly context: Context
  readonly follower: Follower
  readonly store: RedisValueStore
  readonly writer: Writer
  /** Those that have not ended. */
  readonly claims: Set<Claim>
}

const SHORTEST_POLL_MS = 5
const LONGEST_POLL_MS = 100
/** After this many loads by others have stored nothing, the value is likely not one to store, so waiting ends. */
const MOST_HOLDERS = 2

/** One miss: it takes the fleet's value, waits for another process's load, or holds the lease for its own. */
export class RedisClaim implements Claim {
  readonly found: Promise<SharedEntry | undefined>
  private resolve!: (entry: SharedEntry | undefined) => void
  private state: 'asking' | 'loading' | 'ended' = 'asking'
  private readonly keys: EntryKeys
  private readonly token = randomUUID()
  /** True also while Redis has yet to answer, since that request may win the lease. */
  private mayHoldLease = false
  /** Where the load began; absent if its value is not to be shared. */
  private checkpoint: Checkpoint | undefined = undefined
  /** Stops the one timer that runs at a time: the deadline, the pause between polls, or the renewal. */
  private stopTimer: (() => void) | undefined = undefined
  /** Since when it has waited for other processes, and for whose leases. */
  private queue: { readonly since: number; readonly holders: Set<string> } | undefined = undefined

  constructor(
    private readonly session: ClaimSession,
    private readonly address: SharedAddress,
    private readonly onWait: (() => void) | undefined,
  ) {
    this.keys = session.context.names.entry(address.id)
    this.found = new Promise((resolve) => {
      this.resolve = resolve
    })
    session.claims.add(this)
    void this.ask()
  }

  fill(entry: SharedEntry): void {
    if (this.state === 'loading' && this.checkpoint !== undefined) {
      this.mayHoldLease = false
      this.session.writer.write(this.address, entry, this.checkpoint, this.token)
    }
    this.release()
  }

  release(): void {
    if (this.state === 'ended') return
    this.state = 'ended'
    this.session.claims.delete(this)
    this.dropLease()
    this.resolve(undefined)
  }

  private async ask(): Promise<void> {
    const { context, follower, store } = this.session
    this.stopTimer = deadline(context.deadlines.miss, () => {
      store.noteTimeout()
      this.load()
    })
    let refused: Buffer | undefined
    while (this.state === 'asking' && follower.isCurrent && store.isAnswering) {
      const askedAt = performance.now()
      this.mayHoldLease = true
      const answer = await store.ask(this.keys, this.token, refused)
      if (answer === undefined || this.state !== 'asking') break
      if ('holder' in answer && answer.holder === this.token) break
      this.mayHoldLease = false
      if ('holder' in answer) return this.waitFor(answer.holder)
      await this.useIfValid(answer, askedAt + answer.ttl)
      refused = answer.record
    }
    this.load()
  }

  /** Ends the claim with the record's value, if that is valid. */
  private async useIfValid({ record, isLarge }: Found, expiresAt: number): Promise<void> {
    const { context, follower } = this.session
    const { settings, reporter, log } = context
    const { cache, key } = this.address
    const header = headerOf(record)
    if (header === undefined || header.cache !== cache || header.key !== key) return this.reportDamage()
    if (log.isAhead(header.stamp)) await follower.catchUp()
    noteIfOutOfReach(context, header.stamp)
    if (isLarge && !this.accepts(header)) return
    const whole = isLarge ? await this.download(record) : record
    // A rule can arrive, or the claim end, during any wait, so the verdict comes after the last.
    if (whole === undefined || !this.accepts(header)) return
    const payload = payloadOf(whole, header)
    if (payload === undefined) return this.reportDamage()
    try {
      const value = deserialize(payload, cache, settings.serialize)
      const ttl = Math.floor(expiresAt - performance.now())
      if (ttl <= 0) return
      context.counts.hits++
      this.resolve({ value, ttl, tags: header.tags, dependsOn: header.dependsOn })
      this.release()
    } catch (error) {
      reporter.error(
        'a value in Redis could not be decoded, so it is loaded again. Check "serialize".',
        error,
        cache,
      )
    }
  }

  private reportDamage(): void {
    this.session.context.reporter.error(
      'a value in Redis is damaged or of another format version, so it is loaded again. During a deploy, that is expected.',
      undefined,
      this.address.cache,
    )
  }

  private accepts(header: Header): boolean {
    const { context, follower } = this.session
    return this.state === 'asking' && follower.isCurrent && context.log.accepts(header, header.stamp)
  }

  /** The record that begins with `start`, if Redis still has it. Its size is no sign of a slow Redis. */
  private async download(start: Buffer): Promise<Buffer | undefined> {
    const { context, store } = this.session
    this.stopTimer?.()
    this.stopTimer = deadline(context.deadlines.download, () => {
      const option = context.settings.timeout === undefined ? 'leaseTimeout' : 'timeout'
      const message = `a large value did not arrive within "${option}", so the loader ran. Raise it, or share less.`
      context.reporter.error(message, undefined, this.address.cache)
      this.load()
    })
    const record = await store.download(this.keys)
    // Asking again would remove a record that is only out of reach for now.
    if (record === undefined) this.load()
    return record?.subarray(0, start.length).equals(start) ? record : undefined
  }

  private waitFor(holder: string): void {
    this.stopTimer?.()
    const isFirst = this.queue === undefined
    this.queue ??= { since: performance.now(), holders: new Set() }
    const waited = performance.now() - this.queue.since
    if (
      this.queue.holders.add(holder).size > MOST_HOLDERS ||
      waited >= this.session.context.settings.leaseTimeout
    ) {
      this.load()
      return
    }
    const pause = Math.min(Math.max(waited / 4, SHORTEST_POLL_MS), LONGEST_POLL_MS)
    this.stopTimer = deadline(pause, () => void this.ask())
    if (isFirst) this.onWait?.()
  }

  /** Leaves the load to this process. */
  private load(): void {
    if (this.state !== 'asking') return
    const { context, follower, store } = this.session
    this.state = 'loading'
    this.stopTimer?.()
    context.counts.misses++
    // Also when Redis is slow: it may yet grant the lease, and then others wait for this value.
    if (follower.isCurrent && store.connection.isUp) this.checkpoint = context.log.checkpoint()
    if (this.mayHoldLease) this.keepLease()
    this.resolve(undefined)
  }

  /** Renews the lease for at most `leaseTimeout`, so that a loader that hangs does not block its key in the whole fleet. */
  private keepLease(): void {
    const { context, store } = this.session
    const until = performance.now() + context.settings.leaseTimeout
    const timer = setInterval(() => {
      if (performance.now() < until) store.renew(this.keys, this.token)
      else this.dropLease()
    }, LEASE_MS / 4).unref()
    this.stopTimer = () => clearInterval(timer)
  }

  private dropLease(): void {
    this.stopTimer?.()
    if (this.mayHoldLease) this.session.store.release(this.keys, this.token)
    this.mayHoldLease = false
  }
}
