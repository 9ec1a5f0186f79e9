import type { Rule, Subject } from '../cache/rules/index.js'
import type {
  Claim,
  Delivery,
  SharedAddress,
  SharedWrite,
  Tier,
  TierHost,
  TierStatus,
} from '../cache/tier/index.js'
import { type ClientFactory, clientFactoryFor, keyPrefixOf } from './clients.js'
import type { Context } from './context.js'
import { Deadlines } from './deadlines.js'
import { ErrorReporter } from './error-reporter.js'
import { LogState } from './log/log-state.js'
import { newProcessName } from './log/roster.js'
import { Names } from './names.js'
import type { TierSettings } from './options.js'
import { Session } from './session.js'
import { RedisClaim } from './values/claim.js'

/** The claim of a tier that is not open. */
const NO_CLAIM: Claim = { found: Promise.resolve(undefined), fill() {}, release() {} }

/** The tier as the core sees it. log/log-state.ts says why it is right; values/ shares values and loads. */
export class RedisTier implements Tier {
  trustedUntil = 0
  readonly disconnectedTtl: number
  // Truly private, so that logging the options that hold a tier does not print its password.
  readonly #context: Context
  #session: Session | undefined = undefined
  #newClient: ClientFactory | undefined = undefined
  #process: string
  /** The last `open` or `close`. Each waits for the one before. */
  #turn: Promise<unknown> = Promise.resolve()

  constructor(settings: TierSettings) {
    const reporter = new ErrorReporter()
    this.disconnectedTtl = settings.disconnectedTtl
    this.#process = newProcessName(settings)
    this.#context = {
      settings,
      reporter,
      names: new Names(keyPrefixOf(settings.server), settings.namespace, settings.version),
      log: new LogState(settings.maxRules, reporter),
      deadlines: new Deadlines(settings),
      counts: { hits: 0, misses: 0, outOfReach: 0 },
    }
  }

  open(host: TierHost): Promise<void> {
    return this.#inTurn(async () => {
      if (this.#session !== undefined) return
      this.#newClient ??= await clientFactoryFor(this.#context.settings.server)
      // A new name, so that a late goodbye of the last session cannot take this one off the roster.
      this.#process = newProcessName(this.#context.settings)
      const session: Session = new Session(this.#context, this.#newClient, this.#process, host, (until) => {
        if (this.#session === session) this.trustedUntil = until
      })
      this.#session = session
      await session.opened()
    })
  }

  close(): Promise<void> {
    return this.#inTurn(async () => {
      const session = this.#session
      this.#session = undefined
      this.trustedUntil = 0
      await session?.close()
    })
  }

  claim(address: SharedAddress, onWait?: () => void): Claim {
    if (this.#session === undefined) return NO_CLAIM
    this.#session.sweeper.noteSharing()
    return new RedisClaim(this.#session, address, onWait)
  }

  async publish(rule: Rule, write?: SharedWrite): Promise<Delivery> {
    const { log } = this.#context
    const session = this.#session
    log.outbox.add(rule)
    if (session === undefined)
      return { published: false, confirmed: 1, pending: Math.max(1, log.roster.peers.size) }
    if (write !== undefined) {
      session.sweeper.noteSharing()
      session.writer.write(write.address, write.entry, log.checkpoint())
    }
    const delivery = await session.follower.deliver()
    if (write === undefined && delivery.pending === 0) session.follower.warnIfAlone()
    return delivery
  }

  wasDeleted(subject: Subject, ms: number): boolean {
    return this.#context.log.history.matchedSince(subject, performance.now() - ms)
  }

  status(): TierStatus {
    const { settings, log, reporter, counts } = this.#context
    const session = this.#session
    const now = performance.now()
    const sending = now - (log.outbox.oldest?.queuedAt ?? now)
    const receiving = session === undefined ? 0 : now - session.follower.currentAt - settings.heartbeat
    return {
      connected: session?.follower.isCurrent === true && session.store.isAnswering,
      namespace: settings.namespace,
      process: this.#process,
      processes: log.roster.peers.size + 1,
      ...counts,
      errors: reporter.errors,
      queuedRules: log.outbox.size,
      lagMs: Math.round(Math.max(sending, receiving)),
    }
  }

  #inTurn(step: () => Promise<void>): Promise<void> {
    const done = this.#turn.then(step)
    this.#turn = done.catch(() => {})
    return done
  }
}
