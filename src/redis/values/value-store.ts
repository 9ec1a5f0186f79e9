import type { ClientFactory } from '../clients.js'
import { Connection, type Script } from '../connection.js'
import type { ErrorReporter } from '../error-reporter.js'
import type { EntryKeys } from '../names.js'
import { IDENTITY_BYTES } from './format.js'

/** What Redis has for an entry: a record and its time left, or else whose lease it is. */
export type Answer = { readonly record: Buffer; readonly ttl: number } | { readonly holder: string }

/** How long a lease lasts unless it is renewed, and so how long a killed holder is waited for. */
export const LEASE_MS = 2000

/** After this many misses in a row that Redis kept waiting, the next ones do not ask it. */
const MOST_TIMEOUTS = 3

const ASK: Script = {
  name: 'memoAsk',
  lua: `
local record = redis.pcall('GET', KEYS[1])
if type(record) == 'string' then
  if string.sub(record, 1, ${IDENTITY_BYTES}) ~= ARGV[2] then return { record, redis.call('PTTL', KEYS[1]) } end
  redis.call('UNLINK', KEYS[1])
end
redis.call('SET', KEYS[2], ARGV[1], 'NX', 'PX', ${LEASE_MS})
return { redis.call('GET', KEYS[2]) }`,
}

/** An expiry of 0 removes the key. */
const EXTEND: Script = {
  name: 'memoExtend',
  lua: `if redis.call('GET', KEYS[1]) == ARGV[1] then redis.call('PEXPIRE', KEYS[1], ARGV[2]) end`,
}

/** A set has no token, and ends any lease. A load without the lease may be old, and replaces nothing. */
const PUT: Script = {
  name: 'memoPut',
  lua: `
if ARGV[1] == '' or ARGV[1] == redis.call('GET', KEYS[2]) then redis.call('DEL', KEYS[2])
elseif redis.call('PTTL', KEYS[1]) ~= -2 then return end
if ARGV[3] == '' then redis.call('SET', KEYS[1], ARGV[2])
else redis.call('SET', KEYS[1], ARGV[2], 'PX', ARGV[3]) end`,
}

/**
 * The values and leases in Redis. They have a connection of their own, so that large values and a failing
 * Cluster node do not hold up the log. No method rejects.
 */
export class RedisValueStore {
  readonly connection: Connection
  /** Resolves when the first try to connect has ended. */
  readonly tried: Promise<void>
  private timeouts = 0
  private readonly unanswered = new Set<Promise<unknown>>()

  constructor(
    newClient: ClientFactory,
    private readonly reporter: ErrorReporter,
  ) {
    let tried: () => void
    this.tried = new Promise((resolve) => {
      tried = resolve
    })
    this.connection = new Connection(newClient, reporter, () => {
      this.timeouts = 0
      tried()
    })
  }

  /** The commands that timed out are the probes: a late answer, or a new connection, ends the pause. */
  get isAnswering(): boolean {
    return this.connection.isUp && (this.timeouts < MOST_TIMEOUTS || this.unanswered.size === 0)
  }

  noteTimeout(): void {
    this.timeouts++
    this.reporter.error('Redis did not answer a miss within "timeout", so the loader ran.')
  }

  /** Gives the entry's record, unless it is the one that was `refused`. Failing that, tries for the lease. */
  async ask(keys: EntryKeys, token: string, refused: Buffer | undefined): Promise<Answer | undefined> {
    const args = refused === undefined ? [token] : [token, refused.subarray(0, IDENTITY_BYTES)]
    const reply = await this.run<[Buffer, number?]>(ASK, keys, args)
    if (reply === undefined) return undefined
    const [bytes, ttl] = reply
    return ttl === undefined
      ? { holder: bytes.toString() }
      : { record: bytes, ttl: ttl === -1 ? Infinity : ttl }
  }

  renew([, lease]: EntryKeys, token: string): void {
    if (this.isAnswering) void this.run(EXTEND, [lease], [token, LEASE_MS])
  }

  release([, lease]: EntryKeys, token: string): void {
    if (this.connection.isUp) void this.run(EXTEND, [lease], [token, 0])
  }

  /** Stores a record for `ttl` milliseconds, and ends the lease. `token` is empty for a set. */
  async put(keys: EntryKeys, token: string, record: Buffer, ttl: number): Promise<void> {
    await this.run(PUT, keys, [token, record, ttl > Number.MAX_SAFE_INTEGER ? '' : Math.floor(ttl)])
  }

  /** Resolves when all that was sent has been answered. */
  async settled(): Promise<void> {
    await Promise.allSettled(this.unanswered)
  }

  private async run<R>(
    script: Script,
    keys: readonly string[],
    args: (string | number | Buffer)[],
  ): Promise<R | undefined> {
    const reply = this.connection.run<R>(script, keys, args, 'Buffer')
    this.unanswered.add(reply)
    try {
      const result = await reply
      this.timeouts = 0
      return result
    } catch (error) {
      this.reporter.error('a shared value could not be read or written.', error)
      return undefined
    } finally {
      this.unanswered.delete(reply)
    }
  }
}
