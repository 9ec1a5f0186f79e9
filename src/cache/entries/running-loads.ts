import type { Matcher } from '../rules/index.js'
import type { Id } from '../store/policy.js'

/** What a delete does to a load. */
export interface RunningLoad {
  detach(): void
  consider(matcher: Matcher): void
  /** Whether it was asked for because the entry is outdated, though that is served until it ends. */
  readonly isRefresh: boolean
}

/** The most overdue loads of one id whose value is still taken. */
const MOST_OVERTAKEN = 16

/** The loads of one cache whose value may still be stored, and which deletes therefore have to reach. */
export class RunningLoads {
  /** A load that began while no other ran. It is kept out of `newest`, since a `Map` is rebuilt whenever it empties. */
  private lone: RunningLoad | undefined = undefined
  private loneId: Id | undefined = undefined
  /** For each other id, the one that a new caller finds. */
  private readonly newest = new Map<Id, RunningLoad>()
  /** Loads that seemed to hang, so that another took their place. */
  private overtaken: Map<Id, RunningLoad[]> | undefined = undefined

  get(id: Id): RunningLoad | undefined {
    if (Object.is(id, this.loneId)) return this.lone
    return this.newest.size === 0 ? undefined : this.newest.get(id)
  }

  add(id: Id, load: RunningLoad): void {
    const overdue = this.get(id)
    if (this.lone === undefined ? this.newest.size === 0 : overdue === this.lone) {
      this.lone = load
      this.loneId = id
    } else this.newest.set(id, load)
    if (overdue === undefined) return
    this.overtaken ??= new Map()
    const others = [...(this.overtaken.get(id) ?? []), overdue]
    this.overtaken.set(id, others)
    if (others.length > MOST_OVERTAKEN) others[0].detach()
  }

  remove(id: Id, load: RunningLoad): void {
    if (this.lone === load) this.lone = this.loneId = undefined
    else if (this.newest.get(id) === load) this.newest.delete(id)
    const others = this.overtaken?.get(id)?.filter((other) => other !== load)
    if (others?.length) this.overtaken?.set(id, others)
    else this.overtaken?.delete(id)
  }

  detach(id: Id, except?: RunningLoad): void {
    const newest = this.get(id)
    if (newest !== except) newest?.detach()
    if (this.overtaken === undefined) return
    for (const load of this.overtaken.get(id) ?? []) if (load !== except) load.detach()
  }

  values(): Iterable<RunningLoad> {
    if (this.lone === undefined && this.overtaken === undefined) return this.newest.values()
    return [this.lone ?? [], ...this.newest.values(), ...(this.overtaken?.values() ?? [])].flat()
  }
}
