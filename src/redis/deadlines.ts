import type { TierSettings } from './options.js'

const SAMPLES = 5
/** A longer round trip is an outage, and no reason to wait longer still. */
const LONGEST_ROUND_TRIP_MS = 1000
const MISS_MS = 100
const CONFIRM_MS = 1000
/** The longest pause between two tries to connect, in any release, and some time to connect. */
const RECONNECT_MS = 1200
/** Extra time for a delete right after a log has started, which first has to wait `RECONNECT_MS` for the others. */
const AFTER_START_MS = 1000

/** How long to wait for Redis, in milliseconds. What the user has not set grows with the measured round trip. */
export class Deadlines {
  /** The median of the latest samples, so that one stall changes nothing. */
  roundTrip = 0
  private readonly samples: number[] = []

  constructor(private readonly settings: TierSettings) {}

  noteRoundTrip(ms: number): void {
    const { samples } = this
    if (samples.push(Math.min(ms, LONGEST_ROUND_TRIP_MS)) > SAMPLES) samples.shift()
    this.roundTrip = [...samples].sort((a, b) => a - b)[(samples.length - 1) >> 1]
  }

  /** For a miss: one trip to ask, and two to catch up with the log if the value is newer. */
  get miss(): number {
    return this.settings.timeout ?? MISS_MS + 3 * this.roundTrip
  }

  /** For a large value to arrive, once Redis has said that it has a valid one. */
  get download(): number {
    return this.settings.timeout ?? this.settings.leaseTimeout
  }

  /** For the processes that can reach Redis to be on its roster again, after it has lost them. */
  get rejoin(): number {
    return Math.max(RECONNECT_MS, 1.2 * this.settings.heartbeat) + 6 * this.roundTrip
  }

  /** For a delete to be confirmed. */
  confirm(isAfterStart: boolean): number {
    return (
      this.settings.confirmTimeout ?? CONFIRM_MS + 8 * this.roundTrip + (isAfterStart ? AFTER_START_MS : 0)
    )
  }
}
