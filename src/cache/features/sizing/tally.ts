import { type SampleCounts, SIZING_FACTORS } from '../../process/index.js'

/** A turn lasts this many evictions for each entry of the cache, and at least `SHORTEST_TURN`. */
const TURN_PER_ENTRY = 64
const SHORTEST_TURN = 100_000
/** This many evictions for each entry fill the largest size with ghosts. */
const WARMING_PER_ENTRY = 15
/** The most evictions that are counted in a millisecond, on average. Sampling then takes about 1% of a core. */
const MOST_PER_MS = 50
/** After this many evictions and no miss, a cache is only being filled. It is not sampled until its first miss. */
const LONGEST_FILL = 50_000
/** The clock is read once in this many evictions. */
const CLOCK_STEP = 256

/**
 * Adds up what a sample finds, turn by turn, and lets the sample rest if the cache evicts very fast.
 *
 * A rest leaves the ghosts out of date, so they are warmed again before the next turn. Meanwhile larger caches
 * are taken to save misses at the rate of the last turn that was counted.
 */
export class Tally {
  /** How many entries the cache holds when it evicts. Under a limit of weight or bytes, an average. */
  capacity = 0
  /** How long all rests have taken. The ghosts' clock stands still meanwhile, or a rest would let them all expire. */
  restedMs = 0
  /** Whether the cache has had a miss. */
  isRead = false
  private fillEvictions = 0
  private restStart = 0
  private phase: 'counting' | 'resting' | 'warming' = 'counting'
  private phaseEvictions = 0
  /** When the last counted turn began. Larger caches are still filling in the first, so no rest may follow that. */
  private turnStart = -Infinity
  private evictions = 0
  /** The counts as they were at `turnStart`. */
  private earlier = noCounts()
  /** The turn's saved misses and evictions as the sample tells them. Their ratio is free of the sample's luck. */
  private sampled = noCounts()

  get isResting(): boolean {
    return this.phase === 'resting' || this.isOnlyFilled
  }

  get isOnlyFilled(): boolean {
    return !this.isRead && this.fillEvictions > LONGEST_FILL
  }

  /** Whether the sample has lately seen enough evictions to fill the largest size. Until then it estimates too little. */
  get isWarm(): boolean {
    const hasFilled = this.turnStart !== -Infinity || this.phaseEvictions >= WARMING_PER_ENTRY * this.capacity
    return hasFilled && this.phase === 'counting'
  }

  get counts(): SampleCounts {
    const { evictions, earlier, sampled } = this
    const scale = sampled.evictions === 0 ? 0 : (evictions - earlier.evictions) / sampled.evictions
    const saved = sampled.saved.map((count, at) => earlier.saved[at] + count * scale)
    return { capacity: Math.round(this.capacity), evictions, saved }
  }

  reset(): void {
    this.evictions = 0
    this.earlier = noCounts()
    if (this.phase === 'counting') this.sampled = noCounts()
  }

  /** `at` is an index into `SIZING_FACTORS`. */
  addSaved(at: number, misses: number): void {
    if (this.phase === 'counting') this.sampled.saved[at] += misses
  }

  addSampledEvictions(evictions: number): void {
    if (this.phase === 'counting') this.sampled.evictions += evictions
  }

  /** Notes an eviction, sampled or not, from a cache of `size` entries. */
  addEviction(size: number, isFull: boolean): void {
    this.evictions++
    if (!this.isRead) this.fillEvictions++
    // An eviction costs no hit while nobody reads the cache.
    if (this.isOnlyFilled) this.earlier.evictions++
    else if (++this.phaseEvictions % CLOCK_STEP === 0) this.advance()
    if (this.isResting) return
    this.capacity = isFull || this.capacity === 0 ? size : this.capacity + (size - this.capacity) / 64
  }

  private advance(): void {
    const turn = Math.max(TURN_PER_ENTRY * this.capacity, SHORTEST_TURN)
    const now = Date.now()
    const isEarly = Math.abs(now - this.turnStart) < turn / MOST_PER_MS
    const length = this.phase === 'warming' ? WARMING_PER_ENTRY * this.capacity : turn
    if (this.isResting ? isEarly : this.phaseEvictions < length) return
    this.phaseEvictions = 0
    if (this.isResting) {
      this.phase = 'warming'
      this.restedMs += now - this.restStart
    } else if (this.phase === 'counting' && isEarly) {
      this.phase = 'resting'
      this.restStart = now
    } else {
      this.phase = 'counting'
      this.turnStart = now
      this.earlier = { evictions: this.evictions, saved: [...this.counts.saved] }
      this.sampled = noCounts()
    }
  }
}

function noCounts(): { evictions: number; saved: number[] } {
  return { evictions: 0, saved: SIZING_FACTORS.map(() => 0) }
}
