import type { QueryFinding, Source, SourceHost, SourceStatus } from '../cache/features/source/index.js'
import { clientFactory } from './log/connection.js'
import type { SourceSettings } from './options.js'
import { type Counts, Session } from './session.js'

/** Follows one database. It can be opened again after a close, each time with a new `Session`. */
export class PostgresSource implements Source {
  readonly name: string
  private readonly counts: Counts = { checks: 0, failedChecks: 0, changes: 0 }
  /** Lets an `open` that is still loading `pg` find that it has been overtaken. */
  private closes = 0
  // These two are hidden from `console.log` and loggers, as they hold the password.
  readonly #settings: SourceSettings
  #session: Session | undefined = undefined

  constructor(settings: SourceSettings) {
    this.name = settings.name
    this.#settings = settings
  }

  async open(host: SourceHost): Promise<void> {
    const { closes } = this
    const createClient = await clientFactory('postgresSource', this.#settings.connection)
    if (this.closes !== closes) return
    this.#session = new Session(this.#settings, host, createClient, this.counts)
    try {
      await this.#session.open()
    } catch (error) {
      await this.close()
      throw error
    }
  }

  async close(): Promise<void> {
    this.closes++
    this.#session?.close()
    this.#session = undefined
  }

  isCurrent(calledAt?: number): boolean {
    return this.#session?.schedule.isCurrent(calledAt) ?? false
  }

  hasUncheckedWrite(): boolean {
    return this.#session?.schedule.hasUncheckedWrite ?? false
  }

  check(calledAt: number): Promise<boolean> {
    return this.#session?.schedule.check(calledAt) ?? Promise.resolve(false)
  }

  status(): SourceStatus {
    const problem = this.#session === undefined ? 'it is not attached.' : this.#session.problem
    return { name: this.name, following: problem === undefined, problem, ...this.counts }
  }

  findings(): QueryFinding[] {
    return this.#session?.findings() ?? []
  }
}
