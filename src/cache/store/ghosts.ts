import { NO_INTS } from './columns.js'

/** A search gives up after this many ghosts, so that ids chosen to collide cannot make it slow. */
const LONGEST_SEARCH = 16

/**
 * The fingerprints of the entries that were evicted last, in a ring. Those of one bucket are chained from
 * newest to oldest. Nothing is ever unchained: a link to a place that has been overwritten leads to a newer
 * ghost, and that ends the search. A collision can only misplace an entry in the eviction order.
 */
export class Ghosts {
  /** At `2 * place` a fingerprint, or 0; at `2 * place + 1` the place of the one before it in its bucket. */
  private ring = NO_INTS
  /** For each bucket, the place of its newest ghost. */
  private buckets = NO_INTS
  private places = 0
  private next = 0

  /** Adds a ghost, and keeps at least the newest `count`. */
  add(print: number, count: number): void {
    if (count > this.places || 4 * count < this.places) this.resize(count)
    this.append(print)
  }

  /** Forgets a ghost, and gives its age, which is 1 for the newest. Gives Infinity if there is none. */
  take(print: number): number {
    if (this.places === 0) return Infinity
    const { ring } = this
    let place = this.buckets[this.bucketOf(print)]
    for (let step = 0, newer = 0; step < LONGEST_SEARCH; step++) {
      const age = place < this.next ? this.next - place : this.next - place + this.places
      if (age <= newer) break
      if (ring[2 * place] === print) {
        ring[2 * place] = 0
        return age
      }
      newer = age
      place = ring[2 * place + 1]
    }
    return Infinity
  }

  private append(print: number): void {
    const place = this.next
    const bucket = this.bucketOf(print)
    this.ring[2 * place] = print
    this.ring[2 * place + 1] = this.buckets[bucket]
    this.buckets[bucket] = place
    this.next = place + 1 === this.places ? 0 : place + 1
  }

  private bucketOf(print: number): number {
    return (print >>> 1) % this.buckets.length
  }

  /** With room to spare, since the number of entries under a `maxWeight` keeps changing. */
  private resize(count: number): void {
    const { ring, places, next } = this
    this.places = Math.ceil(1.25 * count)
    this.ring = new Int32Array(2 * this.places)
    this.buckets = new Int32Array(Math.ceil(this.places / 2))
    this.next = 0
    for (let age = Math.min(places, this.places); age > 0; age--) {
      this.append(ring[2 * ((next - age + places) % places)])
    }
  }
}
