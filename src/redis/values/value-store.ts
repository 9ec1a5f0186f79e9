import type { ClientFactory } from '../clients.js'
import { type Argument, Connection, type Script } from '../connection.js'
import type { Context } from '../context.js'
import type { EntryKeys } from '../names.js'
import { HEADER_AT, IDENTITY_BYTES } from './format.js'

/** A record and its time left. Of a large one there is only the start, up to the end of its header. */
export type Found = { readonly record: Buffer; readonly ttl: number; readonly isLarge: boolean }

/** What Redis has for an entry: a record, or else whose lease it is. */
export type Answer = Found | { readonly holder: string }

/** How long a lease lasts unless it is renewed, and so how long a killed holder is waited for. */
export const LEASE_MS = 2000

/** After this many misses in a row that Redis kept waiting, the next ones do not ask it. */
const MOST_TIMEOUTS = 3

/** Larger records travel on a connection of their own. */
const LARGE_BYTES = 128 * 1024

const ASK: Script = {
  name: 'memoAsk',
  lua: `
local record = redis.pcall('GETRANGE', KEYS[1], '0', '${LARGE_BYTES}')
if type(record) == 'string' and record ~= '' then
  if not ARGV[2] or string.sub(record, 1, ${IDENTITY_BYTES}) ~= ARGV[2] then
    local ttl = redis.call('PTTL', KEYS[1])
    if #record <= ${LARGE_BYTES} then return { record, ttl } end
    local length = 0
    for at = ${IDENTITY_BYTES + 1}, ${HEADER_AT} do length = length * 256 + string.byte(record, at) end
    return { redis.call('GETRANGE', KEYS[1], 0, ${HEADER_AT - 1} + length), ttl, 1 }
  end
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

/** Keeps or takes the lease for an upload, unless another process has the lease or has stored a value. */
const RESERVE: Script = {
  name: 'memoReserve',
  lua: `
local holder = redis.call('GET', KEYS[2])
if holder ~= ARGV[1] and (holder or redis.call('PTTL', KEYS[1]) ~= -2) then return 0 end
redis.call('SET', KEYS[2], ARGV[1], 'PX', ${LEASE_MS})
return 1`,
}

/**
 * A `set` has no token, and ends any lease. A load that has lost its lease may be outdated, so it replaces no value.
 * The value is written first, since a full Redis refuses a script only at its first write.
 */
const PUT: Script = {
  name: 'memoPut',
  lua: `
local endsLease = ARGV[1] == '' or ARGV[1] == redis.call('GET', KEYS[2])
if not endsLease and redis.call('PTTL', KEYS[1]) ~= -2 then return end
local stored = ARGV[3] == '' and redis.pcall('SET', KEYS[1], ARGV[2])
  or redis.pcall('SET', KEYS[1], ARGV[2], 'PX', ARGV[3])
if endsLease then redis.call('DEL', KEYS[2]) end
return stored`,
}

/**
 * The values and leases in Redis. They have a connection of their own, so that they and a failing Cluster
 * node do not hold up the log. Large values have another, made when the first one comes. No method rejects.
 */
export class RedisValueStore {
  readonly connection: Connection
  private bulk: Connection | undefined = undefined
  private timeouts = 0
  private readonly uploads = new Set<Promise<unknown>>()
  private readonly unanswered = new Set<Promise<unknown>>()

  constructor(
    private readonly newClient: ClientFactory,
    private readonly context: Context,
  ) {
    this.connection = new Connection(newClient, context, () => {
      this.timeouts = 0
    })
  }

  /** False after a few timeouts in a row, until one of those commands is answered or the connection is new. */
  get isAnswering(): boolean {
    return this.connection.isUp && (this.timeouts < MOST_TIMEOUTS || this.unanswered.size === 0)
  }

  noteTimeout(): void {
    this.timeouts++
    this.context.reporter.error(
      'Redis did not answer a miss in time, so the loader ran. If Redis is healthy but slow, raise the tier\'s "timeout".',
    )
  }

  /** Gives the entry's record, unless it is the one that was `refused`. Failing that, tries for the lease. */
  async ask(keys: EntryKeys, token: string, refused: Buffer | undefined): Promise<Answer | undefined> {
    const args = refused === undefined ? [token] : [token, refused.subarray(0, IDENTITY_BYTES)]
    const reply = await this.run<[Buffer, number?, number?]>(ASK, keys, args)
    if (reply === undefined) return undefined
    const [bytes, ttl, large] = reply
    return ttl === undefined
      ? { holder: bytes.toString() }
      : { record: bytes, ttl: ttl === -1 ? Infinity : ttl, isLarge: large === 1 }
  }

  /** The whole of a large record, or of the one that has replaced it since. */
  async download([value]: EntryKeys): Promise<Buffer | undefined> {
    try {
      return (await (await this.bulkConnection()).send((client) => client.getBuffer(value))) ?? undefined
    } catch (error) {
      return this.fail(error)
    }
  }

  renew([, lease]: EntryKeys, token: string): void {
    if (this.isAnswering) void this.run(EXTEND, [lease], [token, LEASE_MS])
  }

  /** Ends the lease that `token` names. A set has none. */
  release([, lease]: EntryKeys, token: string): void {
    if (token !== '' && this.connection.isUp) void this.run(EXTEND, [lease], [token, 0])
  }

  /** Stores a record for `ttl` milliseconds, and ends the lease. `token` is empty for a set. */
  async put(keys: EntryKeys, token: string, record: Buffer, ttl: number): Promise<void> {
    const args = [token, record, ttl > Number.MAX_SAFE_INTEGER ? '' : Math.floor(ttl)]
    if (record.length <= LARGE_BYTES) {
      await this.run(PUT, keys, args)
      return
    }
    const upload = this.upload(keys, token, args)
    this.uploads.add(upload)
    await upload
    this.uploads.delete(upload)
  }

  /** Resolves when all that was sent has been answered. */
  async settled(): Promise<void> {
    await Promise.allSettled([...this.unanswered, ...this.uploads])
  }

  close(): void {
    this.connection.close()
    this.bulk?.close()
    // A closed connection in its place keeps a late download from opening a new one.
    this.bulk = this.connection
  }

  /** A load asks first whether its value is wanted, and keeps the others waiting while it is on its way. */
  private async upload(keys: EntryKeys, token: string, args: Argument[]): Promise<void> {
    const isLoad = token !== ''
    const renewal = isLoad ? setInterval(() => this.renew(keys, token), LEASE_MS / 4).unref() : undefined
    try {
      if (!isLoad || (await this.connection.run(RESERVE, keys, [token])) === 1)
        await (await this.bulkConnection()).run(PUT, keys, args)
    } catch (error) {
      this.fail(error)
      this.release(keys, token)
    } finally {
      clearInterval(renewal)
    }
  }

  private async bulkConnection(): Promise<Connection> {
    this.bulk ??= new Connection(this.newClient, this.context)
    await this.bulk.firstTry
    return this.bulk
  }

  private fail(error: unknown): undefined {
    const isFull = error instanceof Error && /\bOOM\b/.test(error.message)
    this.context.reporter.error(
      isFull
        ? 'Redis is full, so new values stay in their process. Raise its maxmemory, or set a volatile-* policy.'
        : 'a shared value could not be read or written, so processes load it themselves. If this lasts, check the rights in docs/redis-format.md.',
      error,
    )
  }

  private async run<R>(script: Script, keys: readonly string[], args: Argument[]): Promise<R | undefined> {
    const reply = this.connection.run<R>(script, keys, args, 'Buffer')
    this.unanswered.add(reply)
    try {
      const result = await reply
      this.timeouts = 0
      return result
    } catch (error) {
      return this.fail(error)
    } finally {
      this.unanswered.delete(reply)
    }
  }
}
