// Deletes the log's old rows, in small batches between checks. Every busy process tries, and one at a time does.
import { clock, outsideRequests } from '../../cache/process/index.js'
import type { Connection } from './connection.js'
import { PRUNE_BATCH } from './log-sql.js'

/** The pause between two batches, in which checks have the connection to themselves. */
const BATCH_PAUSE_MS = 25

/** How many times in one `retention` a process tries. */
const TRIES_PER_RETENTION = 5

export class Pruner {
  private dueAt = -Infinity
  private timer: NodeJS.Timeout | undefined = undefined

  /** `retention` is in milliseconds. */
  constructor(
    private readonly connection: Connection,
    private readonly retention: number,
    private readonly onError: (error: unknown) => void,
  ) {}

  /** Call it when the process uses the database anyway, so that an idle one sends nothing. */
  pruneIfDue(): void {
    if (clock.now() < this.dueAt) return
    this.dueAt = Infinity
    void outsideRequests(() => this.pruneBatch())
  }

  stop(): void {
    clearTimeout(this.timer)
  }

  private async pruneBatch(): Promise<void> {
    let deleted = 0
    try {
      deleted = await this.connection.json<number>(
        `select fastify_memo.prune('${this.retention} milliseconds')`,
      )
    } catch (error) {
      this.onError(error)
    }
    if (deleted < PRUNE_BATCH) this.dueAt = clock.now() + this.retention / TRIES_PER_RETENTION
    else this.timer = setTimeout(() => this.pruneBatch(), BATCH_PAUSE_MS).unref()
  }
}
