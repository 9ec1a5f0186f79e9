import { bytesReadBy, type Client, type ClientFactory } from './clients.js'
import type { Deadlines } from './deadlines.js'
import type { ErrorReporter } from './error-reporter.js'

/** A Lua script, which ioredis sends once for each connection and then calls by its hash. */
export interface Script {
  readonly name: string
  readonly lua: string
}

export type Argument = string | number | Buffer
type ScriptMethods = Record<string, (...args: (Argument | readonly Argument[])[]) => Promise<unknown>>

interface Call {
  /** How many more silent ticks the connection may have while this call is the oldest unanswered one. */
  ticksLeft: number
  readonly reject: (error: unknown) => void
}

/** Silence is counted in ticks and not by the clock, so that a blocked event loop counts as one. */
const TICK_MS = 250
const TICKS_TO_ANSWER = 10
const TICKS_TO_CONNECT = 40
/** A connection that has lasted this long resets the back-off. One to a Cluster with a dead node breaks sooner. */
const TICKS_TO_STABLE = 8
const FIRST_RETRY_MS = 25
const LONGEST_RETRY_MS = 500
/** A connection has to be this old before its closing is put down to an idle timeout. */
const TICKS_TO_IDLE = 2
/** The slowest upload that is not taken for silence: 100 kB a second. */
const BYTES_PER_MS = 100

/** Replies which mean that another server is in charge now. Redis 6 wraps those that a script met. */
const WRONG_SERVER = /(^|[\s-])(READONLY|MASTERDOWN|CLUSTERDOWN|UNBLOCKED)\b/

/** One connection to Redis. When it breaks or falls silent, its commands fail and a new one is made. */
export class Connection {
  isUp = false
  /** Resolves when the first try to connect has ended. */
  readonly firstTry: Promise<void>
  /** Resolves when the newest try has ended. */
  latestTry: Promise<void> | undefined = undefined
  private endFirstTry!: () => void
  private client: Client | undefined = undefined
  private readonly calls = new Set<Call>()
  private ticks = 0
  private connectingAt = 0
  private failures = 0
  /** What the sockets had received at the last tick. */
  private bytesRead = 0
  /** Replies since the last tick. */
  private answers = 0
  private retry: NodeJS.Timeout | undefined = undefined
  private readonly watchdog = setInterval(() => this.tick(), TICK_MS).unref()

  constructor(
    private readonly newClient: ClientFactory,
    private readonly context: { readonly deadlines: Deadlines; readonly reporter: ErrorReporter },
    /** Hears of each new connection, and of each that broke or could not be made. */
    private readonly onChange?: (isUp: boolean) => void,
  ) {
    this.firstTry = new Promise((resolve) => {
      this.endFirstTry = resolve
    })
    this.retry = setTimeout(() => this.connect(), 0).unref()
  }

  /** Connects now, if it is waiting to try again. */
  connect(): void {
    if (this.retry === undefined) return
    clearTimeout(this.retry)
    this.retry = undefined
    this.latestTry = this.handshake()
  }

  close(): void {
    clearInterval(this.watchdog)
    clearTimeout(this.retry)
    this.retry = undefined
    this.hangUp(new Error('The tier was closed'))
  }

  /** Sends a command now, or fails now. `takesMs` is how long it may rightly go unanswered. */
  send<R>(command: (client: Client) => Promise<R>, takesMs = 0): Promise<R> {
    const { client } = this
    if (client === undefined || !this.isUp) return Promise.reject(new Error('Not connected'))
    return new Promise((resolve, reject) => {
      const reply = command(client)
      const call = { ticksLeft: TICKS_TO_ANSWER + Math.floor(takesMs / TICK_MS), reject }
      this.calls.add(call)
      reply.then(
        (result) => {
          this.calls.delete(call)
          this.answers++
          resolve(result)
        },
        (error: Error) => {
          this.calls.delete(call)
          if (error.name !== 'ReplyError' || WRONG_SERVER.test(error.message)) this.fail(client, error)
          reject(error)
        },
      )
    })
  }

  /** Runs a script. Strings in its reply come as text, or with `'Buffer'` as bytes. */
  run<R>(
    script: Script,
    keys: readonly string[],
    args: readonly Argument[],
    as: '' | 'Buffer' = '',
  ): Promise<R> {
    const bytes = args.reduce<number>((sum, arg) => sum + (typeof arg === 'number' ? 0 : arg.length), 0)
    return this.send((client) => {
      if (!(script.name in client)) client.defineCommand(script.name, { lua: script.lua })
      return (client as unknown as ScriptMethods)[script.name + as](keys.length, keys, args) as Promise<R>
    }, bytes / BYTES_PER_MS)
  }

  private async handshake(): Promise<void> {
    let client: Client | undefined
    try {
      client = this.newClient()
      this.client = client
      this.connectingAt = this.ticks
      client.on('error', (error: unknown) => this.onClosed(client, error))
      client.on('end', () => this.onClosed(client, new Error('The connection was closed')))
      // The subscription to Sentinel can come about after the client was given up.
      client.on('failoverSubscribed', () => client !== this.client && client?.disconnect())
      await client.connect()
      const sentAt = performance.now()
      // A frozen server still accepts connections.
      await client.ping()
      this.context.deadlines.noteRoundTrip(performance.now() - sentAt)
    } catch (error) {
      this.fail(client, error)
      return
    }
    if (this.client !== client) return
    this.isUp = true
    this.endFirstTry()
    this.onChange?.(true)
  }

  private tick(): void {
    this.ticks++
    if (this.client === undefined) return
    const [oldest] = this.calls
    const bytesRead = bytesReadBy(this.client)
    // Bytes without a reply mean that a long reply is arriving. Bytes with one prove nothing: in a Cluster, they
    // may come from another node than the silent one.
    const isReceiving = bytesRead > this.bytesRead && this.answers === 0
    this.bytesRead = bytesRead
    this.answers = 0
    const silent = this.isUp
      ? oldest !== undefined && !isReceiving && --oldest.ticksLeft < 0
      : this.ticks - this.connectingAt > TICKS_TO_CONNECT
    if (silent) this.fail(this.client, new Error('Redis did not answer'))
  }

  /** Servers and proxies close idle connections. That is no failure unless the next one cannot be made. */
  private onClosed(client: Client | undefined, error: unknown): void {
    const wasIdle = this.isUp && this.calls.size === 0 && this.ticks - this.connectingAt > TICKS_TO_IDLE
    if (client !== this.client || !wasIdle) {
      this.fail(client, error)
      return
    }
    this.failures = 0
    // It stays up: the new client holds commands until it has connected.
    void this.handshake()
    client?.disconnect()
  }

  private fail(client: Client | undefined, error: unknown): void {
    if (client !== this.client) return
    if (this.isUp && this.ticks - this.connectingAt > TICKS_TO_STABLE) this.failures = 0
    this.hangUp(error)
    const delay = Math.min(FIRST_RETRY_MS * 2 ** this.failures++, LONGEST_RETRY_MS)
    // At random, so that a fleet does not come back all at once.
    this.retry = setTimeout(() => this.connect(), delay * (0.5 + Math.random() / 2)).unref()
    this.context.reporter.error(
      'a connection to Redis failed, and is being retried. Caches answer from memory, and deletes are queued. If this lasts, check the address and the password.',
      error,
    )
    this.onChange?.(false)
  }

  private hangUp(error: unknown): void {
    const { client } = this
    this.client = undefined
    this.isUp = false
    client?.disconnect()
    for (const call of this.calls) call.reject(error)
    this.calls.clear()
    this.endFirstTry()
  }
}
