// A queue or a batcher runs a load's work in somebody else's async context, so the load seems to have read nothing.
// That cannot be told from a load that did read nothing. So both are taken to have read all that their cache's other
// loads have. That is safe where those others made the hidden calls, as when they share a DataLoader.
import type { Cache } from '../../entries/cache.js'
import type { Entry } from '../../entries/seams.js'
import { applyRule, configuration, type Group } from '../../process/index.js'
import { commonStart, type Dependency, type Rule, wholeCache, wholeTable } from '../../rules/index.js'
import { publishNow } from '../../tier/fleet.js'

/** How the keys of each cache start that a load has called. */
const keyStarts = new Map<string, string>()
const byDeclaration = new WeakMap<object, Map<number, UsualReads>>()

export function noteKeyStart(cache: string, keyStart = ''): void {
  const known = keyStarts.get(cache)
  if (known !== keyStart) keyStarts.set(cache, commonStart(known ?? keyStart, keyStart))
}

/** The reads of one kind. `flag` marks the entries whose loads showed none of that kind. */
export function usualReads({ settings, group }: Cache<unknown>, flag: number): UsualReads {
  const kinds = byDeclaration.get(settings) ?? new Map<number, UsualReads>()
  if (!kinds.has(flag)) byDeclaration.set(settings, kinds.set(flag, new UsualReads(group as Group, flag)))
  return kinds.get(flag) as UsualReads
}

/** The whole caches and tables that the loads of one declaration have read. */
export class UsualReads {
  /** A load that began before this time, on `clock.now()`, may have read what cannot be followed. */
  refusedUntil = -Infinity
  hasTables = false
  private readonly reads = new Map<string, Dependency>()
  private hasMarked = false

  constructor(
    private readonly group: Group,
    private readonly flag: number,
  ) {}

  all(): Dependency[] {
    return [...this.reads.values()]
  }

  add({ cache, key, source, needsPartition }: Dependency): void {
    const name = source ? `${cache}\0${key}` : cache
    // A recursive function always has loads that call nothing.
    if (cache === this.group.name || this.reads.has(name)) return
    this.hasTables ||= source !== undefined
    this.reads.set(
      name,
      source ? { ...wholeTable(cache, key), needsPartition } : wholeCache(cache, keyStarts.get(cache) ?? ''),
    )
    this.dropMarked()
  }

  refuse(until: number): void {
    this.refusedUntil = Math.max(this.refusedUntil, until)
    this.dropMarked()
  }

  mark(entry: Entry): void {
    entry.flags |= this.flag
    this.hasMarked = true
  }

  /** They may have read what has only now been seen, and have missed its deletes. So may what was built from them. */
  private dropMarked(): void {
    if (!this.hasMarked) return
    this.hasMarked = false
    for (const member of this.group.members) member.cache.deref()?.dropFlagged?.(this.flag)
    const rule: Rule = { cache: this.group.name, dependents: true }
    void applyRule(rule)
    if (configuration.hasShared) void publishNow(rule)
  }
}
