import {
  DeleteLog,
  type Dependency,
  type Indexed,
  type Moment,
  NO_TAGS,
  type Rule,
  type Subject,
} from '../rules/index.js'
import { writeBeganAt } from './context.js'
import { nextSerial, registry } from './registry.js'

/** The most keys, tags and patterns that are kept. */
const MOST_WEIGHT = 50_000
/** A load is judged when it ends, so deletes are kept this much longer than the longest `sourceLag`. */
const LONGEST_LOAD_MS = 60_000

export interface Recent extends Indexed, Moment {
  /** The number of the moment at which the write that made it began, or 0 if that is not known. */
  readonly writeBeganAt: number
  /** False for a `refresh`, which follows no write that a replica could be behind. */
  readonly followsWrite: boolean
}

/** Keeps the deletes after `since` in the log, until it is released. */
export interface Hold {
  readonly since: number
}

/**
 * This process's deletes, numbered by `registry.serial`. They are kept only while something may ask about them: a load
 * that has a `Hold`, or a cache with `sourceLag`. Earlier releases call `add`, `now` and `matchedSince`.
 */
export class RecentDeletes {
  private log: DeleteLog<Recent> | undefined = undefined
  /** Oldest first. */
  private readonly holds = new Set<Hold>()
  private latest = -Infinity
  private setBack = 0

  constructor(private readonly options: { readonly longestLag: number }) {}

  /** `Date.now()`, so that fake timers work, but standing still where that is set back. */
  now(): number {
    this.setBack = Math.max(this.setBack, this.latest - Date.now())
    this.latest = Date.now() + this.setBack
    return this.latest
  }

  /** Gives the delete its number. */
  add(rule: Rule, followsWrite = true): number {
    const order = nextSerial()
    if (this.holds.size === 0 && (this.options.longestLag === 0 || !followsWrite)) return order
    this.log ??= new DeleteLog(MOST_WEIGHT, MOST_WEIGHT)
    this.log.add({ order, rule, time: this.now(), followsWrite, writeBeganAt: writeBeganAt() })
    this.trim()
    return order
  }

  hold(): Hold {
    const hold = { since: registry.serial }
    this.holds.add(hold)
    return hold
  }

  release(hold: Hold): void {
    if (this.holds.delete(hold) && this.holds.size === 0) this.trim()
  }

  /** Lets go of the deletes that nothing can ask about. */
  trim(): void {
    const { longestLag } = this.options
    if (longestLag === 0 && this.holds.size === 0) this.log = undefined
    if (this.log === undefined) return
    const [{ since } = { since: Infinity }] = this.holds
    const horizon = longestLag === 0 ? Infinity : this.now() - longestLag - LONGEST_LOAD_MS
    this.log.forgetWhile(({ order, time }) => order <= since && time < horizon)
  }

  /** The number of the first delete after `since` that `counts` and matches the subject, or Infinity. It needs a hold. */
  firstMatch(subject: Subject, since: number, counts?: (item: Recent) => boolean): number {
    return this.log?.firstMatch(subject, ({ order }) => order > since, counts) ?? Infinity
  }

  /** The same for notes alone, whatever entry they belong to. */
  firstMatchOfNotes(dependsOn: readonly Dependency[], since: number): number {
    return this.firstMatch({ cache: '', key: '', tags: NO_TAGS, dependsOn }, since)
  }

  /** Whether a write's delete after `time` matches the subject, or may. */
  matchedSince(subject: Subject, time: number): boolean {
    const isLate = (moment: Moment): boolean => moment.time > time
    return (this.log?.firstMatch(subject, isLate, (item) => item.followsWrite) ?? Infinity) !== Infinity
  }
}
