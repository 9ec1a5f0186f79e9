import type { Client, ClientFactory } from './clients.js'
import type { ErrorReporter } from './error-reporter.js'

/** A Lua script, which ioredis sends once for each connection and then calls by its hash. */
export interface Script {
  readonly name: string
  readonly lua: string
}

type Argument = string | number | Buffer
type ScriptMethods = Record<string, (...args: (Argument | readonly Argument[])[]) => Promise<unknown>>

interface Call {
  readonly sentAt: number
  readonly reject: (error: unknown) => void
}

/** Silence is counted in ticks and not by the clock, so that a blocked event loop counts as one. */
const TICK_MS = 250
const TICKS_TO_ANSWER = 10
const TICKS_TO_CONNECT = 40
/** A connection that breaks sooner, as with a dead Cluster node, is made again at growing intervals. */
const TICKS_TO_PROVE = 8
const FIRST_RETRY_MS = 25
const LONGEST_RETRY_MS = 1000

/** Replies which mean that another server is in charge now. */
const WRONG_SERVER = /^(READONLY|MASTERDOWN|CLUSTERDOWN|UNBLOCKED)/

/** One connection to Redis. When it breaks or falls silent, its commands fail and a new one is made. */
export class Connection {
  isUp = false
  private client: Client | undefined = undefined
  private readonly calls = new Set<Call>()
  private ticks = 0
  private connectingAt = 0
  private failures = 0
  private retry: NodeJS.Timeout | undefined = undefined
  private readonly watchdog = setInterval(() => this.tick(), TICK_MS).unref()

  constructor(
    private readonly newClient: ClientFactory,
    private readonly reporter: ErrorReporter,
    /** Hears of each new connection, and of each that broke or could not be made. */
    private readonly onChange: (isUp: boolean) => void,
  ) {
    this.retry = setTimeout(() => this.connect(), 0).unref()
  }

  /** Connects now, if it is waiting to try again. */
  connect(): void {
    if (this.retry === undefined) return
    clearTimeout(this.retry)
    this.retry = undefined
    void this.handshake()
  }

  close(): void {
    clearInterval(this.watchdog)
    clearTimeout(this.retry)
    this.retry = undefined
    this.hangUp(new Error('The tier was closed'))
  }

  /** Sends a command now, or fails now. It never waits for a connection. */
  send<R>(command: (client: Client) => Promise<R>): Promise<R> {
    const { client } = this
    if (client === undefined || !this.isUp) return Promise.reject(new Error('Not connected'))
    return new Promise((resolve, reject) => {
      const reply = command(client)
      const call = { sentAt: this.ticks, reject }
      this.calls.add(call)
      reply.then(
        (result) => {
          this.calls.delete(call)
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
    return this.send((client) => {
      if (!(script.name in client)) client.defineCommand(script.name, { lua: script.lua })
      return (client as unknown as ScriptMethods)[script.name + as](keys.length, keys, args) as Promise<R>
    })
  }

  private async handshake(): Promise<void> {
    let client: Client | undefined
    try {
      client = this.newClient()
      this.client = client
      this.connectingAt = this.ticks
      client.on('error', (error: unknown) => this.fail(client, error))
      client.on('end', () => this.fail(client, new Error('The connection was closed')))
      await client.connect()
      // A frozen server still accepts connections.
      await client.ping()
    } catch (error) {
      this.fail(client, error)
      return
    }
    if (this.client !== client) return
    this.isUp = true
    this.onChange(true)
  }

  private tick(): void {
    this.ticks++
    if (this.client === undefined) return
    const [oldest] = this.calls
    const silent = this.isUp
      ? oldest !== undefined && this.ticks - oldest.sentAt > TICKS_TO_ANSWER
      : this.ticks - this.connectingAt > TICKS_TO_CONNECT
    if (silent) this.fail(this.client, new Error('Redis did not answer'))
  }

  private fail(client: Client | undefined, error: unknown): void {
    if (client !== this.client) return
    if (this.isUp && this.ticks - this.connectingAt > TICKS_TO_PROVE) this.failures = 0
    this.hangUp(error)
    const delay = Math.min(FIRST_RETRY_MS * 2 ** this.failures++, LONGEST_RETRY_MS)
    // At random, so that a fleet does not come back all at once.
    this.retry = setTimeout(() => this.connect(), delay * (0.5 + Math.random() / 2)).unref()
    this.reporter.error('a connection to Redis failed. Caches go on from memory while it is retried.', error)
    this.onChange(false)
  }

  private hangUp(error: unknown): void {
    const { client } = this
    this.client = undefined
    this.isUp = false
    client?.disconnect()
    for (const call of this.calls) call.reject(error)
    this.calls.clear()
  }
}
