// What one query means to a source: notes on the load that made it, and word that this process has written.

import type { QueryingLoad } from '../../cache/features/source/index.js'
import { clock } from '../../cache/process/index.js'
import { readsOf } from '../labels/reads.js'
import type { Shapes } from '../labels/shapes.js'
import { EVERY_TABLE } from './catalog/catalog.js'
import { warnOfUnseenPrisma } from './driver/prisma.js'
import type { Outcome, QueryWatcher, SentQuery } from './driver/watch-query.js'
import type { Findings } from './findings.js'
import { type Refusal, refusals } from './refusals.js'
import { type Analysis, refused } from './statements/analyse.js'
import type { Statement, StatementCache } from './statements/statement-cache.js'

// The server's tag tells what most statements did, so that only SELECTs and the like need to be parsed outside loads.
const HARMLESS_TAG =
  /^(SELECT|BEGIN|START|COMMIT$|ROLLBACK|SAVEPOINT|RELEASE|SET|RESET|SHOW|DISCARD|DEALLOCATE)/
const SCHEMA_TAG = /^(CREATE|ALTER|DROP|GRANT|REVOKE|REASSIGN|IMPORT|DO)\b/
const UNTELLING_TAG = /^(SELECT|CALL|CREATE (TABLE|VIEW|SEQUENCE))/

/** A transaction of one connection. */
interface Transaction {
  /** The load that began it, while no other has written in it. Only that load may store what it reads there. */
  owner: QueryingLoad | undefined
  /** Its snapshot is no older than this, on `clock.now()`. */
  readonly beganAt: number
  mayHaveWritten: boolean
  mayHaveChangedSchema: boolean
}

/** What the queries of one source have in common. */
export interface Following {
  /** `undefined` until the catalog is loaded. */
  statements: StatementCache | undefined
  readonly shapes: Shapes
  readonly findings: Findings
  readonly transactions: WeakMap<object, Transaction>
  /** For each client, the names of tables that it has hidden behind temporary ones. */
  readonly hiddenNames: WeakMap<object, Set<string>>
  problem(): string | undefined
  onWrite(): void
  onSchemaChange(): void
}

const isSameLoad = (a: QueryingLoad | undefined, b: QueryingLoad | undefined): boolean =>
  a?.startedAt === b?.startedAt && a?.cache === b?.cache

/** One query to a source's database, of a load or not. */
export class FollowedQuery implements QueryWatcher {
  readonly wantsRows: boolean
  private readonly madeAt = clock.now()
  private query: SentQuery | undefined
  private parameters: readonly unknown[] = []
  /** Set if the query is a load's, and can be followed. */
  private statement: Statement | undefined
  private onAnswered: (() => void) | undefined

  constructor(
    private readonly source: Following,
    private readonly client: object,
    private readonly load: QueryingLoad | undefined,
  ) {
    this.wantsRows = load !== undefined
  }

  sent(query: SentQuery): void {
    this.query = query
    if (this.load === undefined) return
    const statement = this.analysed()
    const refusal = this.refusalOf(statement, this.load)
    // The refusal that all queries get while checks fail says nothing about this one.
    if (refusal?.topic !== 'source')
      this.source.findings.record(this.load.cache, statement.analysis, refusal?.message)
    if (refusal !== undefined) {
      this.load.refuse(refusal.topic, refusal.message)
      return
    }
    this.statement = statement
    this.onAnswered = this.load.awaitsQuery?.()
    this.parameters = query.values.map((value) => (Array.isArray(value) ? [...value] : value))
  }

  ended(outcome: Outcome): void {
    this.onAnswered?.()
    const transaction = this.transactionOf(outcome)
    if (this.load !== undefined) this.note(this.load, outcome, transaction)
    const isUntold = outcome.tags.some((tag) => UNTELLING_TAG.test(tag))
    const analysis = isUntold ? (this.statement ?? this.analysed()).analysis : undefined
    for (const name of analysis?.hidden ?? []) {
      const { hiddenNames } = this.source
      hiddenNames.set(this.client, (hiddenNames.get(this.client) ?? new Set<string>()).add(name))
    }
    this.announceWrites(outcome, analysis, transaction)
  }

  private analysed(): Statement {
    const { statements } = this.source
    const unknown = (refusal: Refusal): Statement => ({ analysis: refused(refusal), literals: [] })
    if (statements === undefined) return unknown(refusals.notFollowing('its catalog has not been read yet'))
    if (this.query?.text === undefined) return unknown(refusals.streamed())
    warnOfUnseenPrisma(this.query.text)
    return statements.get(this.query.text, this.query.values.length > 0)
  }

  private refusalOf({ analysis }: Statement, load: QueryingLoad): Refusal | undefined {
    const problem = this.source.problem()
    if (problem !== undefined) return refusals.notFollowing(problem)
    if (this.query?.isStreamed) return refusals.streamed()
    const { refusal, securedTable, unqualified } = analysis
    const hidden = unqualified.find((name) => this.source.hiddenNames.get(this.client)?.has(name))
    if (hidden !== undefined) return refusals.relation(hidden, 'temporary table')
    return refusal ?? (securedTable && !load.isPartitioned ? refusals.rowSecurity(securedTable) : undefined)
  }

  private transactionOf({ transaction: id, beganTransaction }: Outcome): Transaction | undefined {
    if (id === undefined) return undefined
    const transaction = this.source.transactions.get(id) ?? {
      owner: beganTransaction ? this.load : undefined,
      beganAt: this.madeAt,
      // What happened in it before the source was opened is not known.
      mayHaveWritten: !beganTransaction,
      mayHaveChangedSchema: false,
    }
    this.source.transactions.set(id, transaction)
    return transaction
  }

  private note(load: QueryingLoad, { failed, rows }: Outcome, transaction: Transaction | undefined): void {
    // Another's transaction may have an old snapshot, or writes that will be rolled back.
    if (transaction !== undefined && !isSameLoad(transaction.owner, load)) load.keepPrivate()
    if (this.statement === undefined) return
    const { analysis, literals } = this.statement
    // The read is as old as the transaction's snapshot, so all changes since its BEGIN have to count.
    const reader =
      transaction?.owner !== undefined && isSameLoad(transaction.owner, load) ? transaction.owner : load
    const since = transaction?.beganAt ?? this.madeAt

    const needsPartition = analysis.securedTable !== undefined
    // A loader may catch an error, and any row can have caused it.
    for (const table of failed ? analysis.tables : analysis.wholeTables.keys()) {
      reader.note({ table, needsPartition, description: table === EVERY_TABLE ? 'every table' : table })
    }
    if (failed) return
    const run = { parameters: this.parameters, literals, rows, since }
    for (const read of readsOf(analysis.plans, run, this.source.shapes))
      reader.note(needsPartition ? { ...read, needsPartition } : read)
  }

  private announceWrites(
    { failed, tags }: Outcome,
    analysis: Analysis | undefined,
    transaction: Transaction | undefined,
  ): void {
    // A query that failed may have committed first, or have lost only its answer.
    let wrote = failed || analysis?.mayWrite || !tags.every((tag) => HARMLESS_TAG.test(tag))
    let changedSchema = analysis?.mayChangeSchema || tags.some((tag) => SCHEMA_TAG.test(tag))

    if (transaction !== undefined) {
      if (wrote && !isSameLoad(transaction.owner, this.load)) transaction.owner = undefined
      transaction.mayHaveWritten ||= wrote
      transaction.mayHaveChangedSchema ||= changedSchema
      if (failed || tags.includes('COMMIT')) {
        wrote = transaction.mayHaveWritten
        changedSchema = transaction.mayHaveChangedSchema
      }
    } else if (tags.includes('COMMIT')) wrote = true
    if (changedSchema) this.source.onSchemaChange()
    if (wrote) this.source.onWrite()
  }
}
