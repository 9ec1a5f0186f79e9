import type { Subject } from '../../cache/rules/index.js'
import type { SharedAddress, SharedEntry } from '../../cache/tier/index.js'
import type { Context } from '../context.js'
import type { Checkpoint } from '../log/log-state.js'
import type { EntryKeys } from '../names.js'
import { toRecord } from './format.js'
import { type Payload, serialize } from './serializer.js'
import type { RedisValueStore } from './value-store.js'

interface Write {
  readonly keys: EntryKeys
  readonly token: string
  readonly subject: Subject
  readonly payload: Payload
  readonly checkpoint: Checkpoint
  /** On `performance.now()`. */
  readonly expiresAt: number
}

/** The most bytes that wait for Redis. Beyond it values stay local, which costs others only a load. */
const MOST_BYTES = 64 * 2 ** 20
/** What a write is reckoned to weigh beside its payload. */
const BYTES_PER_WRITE = 1024

const NOT_WHOLE =
  'a value would not come back whole from Redis (it may hold a class instance, an Error or a function), so it stays ' +
  'in this process. Cache plain data, or give redisTier a "serialize" that carries it.'

/** Sends values to Redis, each once the rules that this process made before it are in the log. */
export class Writer {
  private readonly waiting: Write[] = []
  private bytes = 0

  constructor(
    private readonly context: Context,
    private readonly store: RedisValueStore,
  ) {}

  /** Stores a value that was true at `checkpoint`, and in any case ends the lease that `token` names. */
  write(
    address: SharedAddress,
    { value, ttl, tags, dependsOn }: SharedEntry,
    checkpoint: Checkpoint,
    token = '',
  ): void {
    const keys = this.context.names.entry(address.id)
    const payload = this.bytes < MOST_BYTES ? this.serialize(value, address.cache) : this.overflow()
    if (payload === undefined) {
      this.store.release(keys, token)
      return
    }
    const subject = { cache: address.cache, key: address.key, tags, partition: address.partition, dependsOn }
    const write = { keys, token, subject, payload, checkpoint, expiresAt: performance.now() + ttl }
    this.bytes += weightOf(write)
    this.sendIfDue(write)
  }

  /** Sends the values whose rules have reached the log. */
  resume(): void {
    for (const write of this.waiting.splice(0)) this.sendIfDue(write)
  }

  /** `resume` for the last time. The connection for values may come back a moment after that of the log. */
  async flush(): Promise<void> {
    if (this.waiting.length > 0) await this.store.connection.latestTry
    this.resume()
  }

  private sendIfDue(write: Write): void {
    const isDue = !this.context.log.outbox.isPending(write.checkpoint.serial) && this.store.connection.isUp
    if (isDue) void this.send(write)
    else this.waiting.push(write)
  }

  private async send(write: Write): Promise<void> {
    const { keys, token, subject, payload, checkpoint } = write
    const stamp = this.context.log.stampFor(subject, checkpoint)
    const ttl = write.expiresAt - performance.now()
    if (stamp !== undefined && ttl >= 1)
      await this.store.put(keys, token, toRecord(subject, stamp, payload), ttl)
    else this.store.release(keys, token)
    this.bytes -= weightOf(write)
  }

  private serialize(value: unknown, cache: string): Payload | undefined {
    const { settings, reporter } = this.context
    let failure: unknown
    try {
      const payload = serialize(value, cache, settings.serialize)
      if (payload !== undefined) return payload
    } catch (error) {
      failure = error
    }
    reporter.errorOnce(NOT_WHOLE, failure, cache)
    return undefined
  }

  private overflow(): undefined {
    this.context.reporter.error(
      'too many values are waiting for Redis, so new ones stay in this process. If Redis is up, share fewer or smaller values.',
    )
  }
}

function weightOf({ payload }: Write): number {
  return payload.bytes.length + BYTES_PER_WRITE
}
