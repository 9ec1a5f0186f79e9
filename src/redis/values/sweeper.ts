import type { Redis } from 'ioredis'
import { mastersOf } from '../clients.js'
import type { Connection, Script } from '../connection.js'
import type { Context } from '../context.js'
import type { Follower } from '../log/follower.js'
import type { Position } from '../log/position.js'
import { Sleeper } from '../timers.js'
import { headerEnd, headerOf, IDENTITY_BYTES } from './format.js'
import { noteIfOutOfReach } from './out-of-reach.js'

/** Few, since a delete that arrives during a step waits for this process. */
const KEYS_PER_STEP = 50
const STEP_PAUSE_MS = 10
/** How often a process looks whether there is anything to sweep, and the least rest after a pass. */
const REST_MS = 1000
/** The fleet rests this many times as long as a pass took. */
const REST_FACTOR = 4
const TURN_MS = 5000
/** Enough for most headers. */
const FIRST_BYTES = 1024

/** For this long after a process last said that it shares values, the others sweep too. */
const SHARING_MS = 24 * 3_600_000

/** Takes or keeps the turn to sweep, unless no process shares values. Gives whose it is. */
const TAKE_TURN: Script = {
  name: 'memoTakeTurn',
  lua: `
if ARGV[3] == '0' and not redis.call('GET', KEYS[2]) then return false end
local turn = redis.call('GET', KEYS[1]) or ARGV[1]
if turn ~= ARGV[1] then return turn end
-- A full Redis refuses a script only at its first write, and never a DEL.
redis.call('DEL', KEYS[1])
redis.call('SET', KEYS[1], turn, 'PX', ARGV[2])
if ARGV[3] == '1' then redis.call('SET', KEYS[2], '1', 'PX', ${SHARING_MS}) end
return turn`,
}

const UNLINK_IF_SAME: Script = {
  name: 'memoUnlinkIfSame',
  lua: `if redis.call('GETRANGE', KEYS[1], 0, ${IDENTITY_BYTES - 1}) == ARGV[1] then redis.call('UNLINK', KEYS[1]) end`,
}

/**
 * Frees the values that rules have outdated, by a slow SCAN that one process of the fleet makes at a time.
 * Readers refuse those values anyway, so a pass that is cut short or never made costs only memory.
 */
export class Sweeper {
  /** The position that the last pass, here or elsewhere, began at. */
  private swept: Position | undefined = undefined
  private closed = false
  private isSharing = false
  private readonly sleeper = new Sleeper()

  constructor(
    private readonly context: Context,
    private readonly follower: Follower,
    private readonly connection: Connection,
    private readonly process: string,
  ) {
    void this.run()
  }

  close(): void {
    this.closed = true
    this.sleeper.wake()
  }

  /** This process uses shared values, so there may be some to free. Without any, nothing is scanned. */
  noteSharing(): void {
    if (this.isSharing) return
    this.isSharing = true
    this.swept = undefined
    const { sharing } = this.context.names
    // If this fails, the next pass makes up for it.
    this.connection.send((client) => client.set(sharing, '1', 'PX', SHARING_MS)).catch(() => {})
  }

  private get canWork(): boolean {
    return !this.closed && this.follower.isCurrent && this.connection.isUp
  }

  private async run(): Promise<void> {
    const { log, reporter } = this.context
    while (!this.closed) {
      await this.sleeper.sleep(REST_MS)
      if (!this.canWork || log.history.head === this.swept) continue
      try {
        await this.pass(log.history.head)
      } catch (error) {
        if (this.canWork)
          reporter.error(
            'deleted values could not be freed in Redis. They are not served, but take memory until they expire. If this lasts, check the rights in docs/redis-format.md.',
            error,
          )
      }
    }
  }

  private async pass(position: Position): Promise<void> {
    const { connection } = this
    const { names } = this.context
    const mine = `${position} ${this.process}`
    const takeTurn = (ms: number): Promise<string | null> =>
      connection.run(TAKE_TURN, [names.sweep, names.sharing], [mine, ms, Number(this.isSharing)])
    const turn = await takeTurn(TURN_MS)
    if (turn !== mine) {
      this.swept = turn?.split(' ')[0] ?? position
      return
    }
    const startedAt = performance.now()
    for (const master of await connection.send(async (client) => mastersOf(client))) {
      let cursor = '0'
      do {
        cursor = await this.step(master, cursor)
        await this.sleeper.sleep(STEP_PAUSE_MS)
        if (!this.canWork || (await takeTurn(TURN_MS)) !== mine) return
      } while (cursor !== '0')
    }
    this.swept = position
    await takeTurn(Math.ceil(REST_MS + REST_FACTOR * (performance.now() - startedAt)))
  }

  private async step(master: Redis, cursor: string): Promise<string> {
    const { values } = this.context.names
    const [next, keys] = await this.connection.send(() =>
      master.scan(cursor, 'MATCH', values, 'COUNT', KEYS_PER_STEP, 'TYPE', 'string'),
    )
    await Promise.all(keys.map((key) => this.visit(key)))
    return next
  }

  private async visit(key: string): Promise<void> {
    const { log } = this.context
    const read = (bytes: number): Promise<Buffer> =>
      this.connection.send((client) => client.getrangeBuffer(key, 0, bytes - 1))
    let start = await read(FIRST_BYTES)
    if (headerEnd(start) > FIRST_BYTES) start = await read(headerEnd(start))
    const header = headerOf(start)
    // A record that this process cannot judge, such as one of a later version, may be valid for another.
    if (header === undefined || !this.canWork || log.isAhead(header.stamp)) return
    if (log.history.isStillValid(header, header.stamp)) return
    noteIfOutOfReach(this.context, header.stamp)
    await this.connection.run(UNLINK_IF_SAME, [key], [start.subarray(0, IDENTITY_BYTES)])
  }
}
