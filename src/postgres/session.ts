// A source from `open` to `close`: it joins the tracking of reads to the log of changes.
import type { Client } from 'pg'
import type { QueryFinding, SourceHost } from '../cache/features/source/index.js'
import { clock, report } from '../cache/process/index.js'
import type { Lookup } from './labels/lookup.js'
import { askLookups } from './log/ask-lookups.js'
import { CheckSchedule } from './log/check-schedule.js'
import { Connection } from './log/connection.js'
import { Follower, SCHEMA_INTERVAL_MS } from './log/follower.js'
import { isSameProblem, problemOf } from './log/problems.js'
import { Pruner } from './log/pruner.js'
import type { SourceSettings } from './options.js'
import { ReadTracker } from './reads/index.js'

/** A connection is given at least this long to answer. Callers wait only for `timeout`. */
const SHORTEST_CONNECTION_LIMIT_MS = 5000

/** How long the same warning is held back, so that a connection that comes and goes does not flood the log. */
const QUIET_MS = 30_000

/** What a source has done over all its sessions. */
export interface Counts {
  checks: number
  failedChecks: number
  changes: number
}

export class Session {
  /** Why nothing is stored, if the last check failed. */
  problem: string | undefined = 'it has not connected yet.'
  readonly schedule: CheckSchedule
  private readonly connection: Connection
  private readonly reads: ReadTracker
  private readonly follower: Follower
  private readonly pruner: Pruner
  private lastWarning = { message: '', at: -Infinity }
  private isClosed = false

  constructor(
    private readonly settings: SourceSettings,
    host: SourceHost,
    createClient: () => Client,
    private readonly counts: Counts,
  ) {
    const { host: server, port, database = '' } = createClient()
    this.reads = new ReadTracker({
      host,
      address: { host: server, port, database },
      problem: () => this.problemForLoad(),
      onWrite: () => this.noteWrite(),
      onSchemaChange: () => this.noteSchemaChange(),
    })
    const createOwnClient = (): Client => {
      const client = createClient()
      this.reads.ignore(client)
      return client
    }
    this.connection = new Connection(
      createOwnClient,
      Math.max(settings.timeout, SHORTEST_CONNECTION_LIMIT_MS),
    )
    this.follower = new Follower(this.connection, host, this.reads, (lookups) => this.ask(lookups))
    this.pruner = new Pruner(this.connection, settings.retention, (error) => {
      this.warn(`the log of changes could not be pruned: ${problemOf(error)}`)
    })
    this.schedule = new CheckSchedule(settings, {
      check: async () => {
        const changes = await this.follower.check()
        counts.changes += changes
      },
      onSuccess: () => this.noteSuccess(),
      onFailure: (error) => this.noteFailure(error),
    })
  }

  async open(): Promise<void> {
    await this.reads.open()
    if (this.isClosed) this.reads.close()
    else await this.schedule.start()
  }

  close(): void {
    this.isClosed = true
    this.schedule.stop()
    this.pruner.stop()
    this.reads.close()
    this.connection.close()
  }

  /** The queries that cost each cache its hits. */
  findings(): QueryFinding[] {
    return this.reads.findings()
  }

  /** Lookups are part of a check, and get a quarter of its time. */
  private async ask(lookups: readonly Lookup[]): Promise<void> {
    const warning = await askLookups(this.connection, lookups, this.settings.timeout / 4)
    if (warning !== undefined) this.warn(warning)
  }

  /** A process that stores nothing makes no hits, so its loads have to bring it news of the set-up and the schema. */
  private problemForLoad(): string | undefined {
    this.schedule.checkInBackground(SCHEMA_INTERVAL_MS)
    return this.problem
  }

  private noteWrite(): void {
    this.schedule.noteWrite()
    if (this.problem === undefined) this.pruner.pruneIfDue()
  }

  private noteSchemaChange(): void {
    this.follower.noteSchemaChange()
    this.schedule.checkSoon()
  }

  private noteSuccess(): void {
    this.counts.checks++
    this.problem = undefined
    this.pruner.pruneIfDue()
  }

  private noteFailure(error: unknown): void {
    this.counts.checks++
    this.counts.failedChecks++
    const problem = problemOf(error)
    if (!isSameProblem(problem, this.problem))
      this.warn(`${problem} Until then, nothing that reads this database is cached.`)
    this.problem = problem
  }

  private warn(message: string): void {
    const at = clock.now()
    if (this.isClosed || (message === this.lastWarning.message && at - this.lastWarning.at < QUIET_MS)) return
    this.lastWarning = { message, at }
    report({ level: 'warn', cache: undefined, message: `postgresSource ${this.settings.name}: ${message}` })
  }
}
