import type { Id } from '../../cache/index.js'
import { copyOfText } from '../../cache/values/index.js'
import type { FlatArguments } from './flat.js'

const MOST_CELLS = 2 ** 19
/** How many places a list may take, from the one that its hash names. Lists that collide further are left out. */
const PROBES = 8
/** A full table starts afresh once it has turned away this many times as many lists as it holds. */
const PATIENCE = 8
const NO_PLACES = new Int32Array(2)

/**
 * The ids of recent calls whose arguments are small and plain, so that a call that hits again builds no string.
 * An id never changes, so no row is ever outdated. The table holds a few rows for each entry of the cache.
 * With a `Map` in place of `places`, such a hit takes a fifth longer.
 */
export class RecentIds {
  /** One row after another: the number of cells in a list, its id, and the list. No row starts at 0. */
  private rows: unknown[] = [undefined]
  /** An open hash table, at most half full, of pairs: a list's hash, and where its row starts. */
  private places = NO_PLACES
  private count = 0
  private turnedAway = 0

  /** The id of these arguments, if they were added. */
  get(list: FlatArguments): Id | undefined {
    const place = this.placeOf(list)
    const row = place < 0 ? 0 : this.places[place + 1]
    return row === 0 ? undefined : (this.rows[row + 1] as Id)
  }

  /** Notes the id of these arguments. `entries` is the size of the cache, by which the table sizes itself. */
  add(list: FlatArguments, id: Id, entries: number): void {
    if (!this.makeRoom(entries)) return
    const place = this.placeOf(list)
    if (place < 0 || this.places[place + 1] !== 0) return
    this.places[place] = list.hash
    this.places[place + 1] = this.rows.length
    this.rows.push(list.length, id)
    for (const cell of list.toCells()) this.rows.push(typeof cell === 'string' ? copyOfText(cell) : cell)
    this.count++
  }

  /** The place that has this list, or else a free one for it, or else -1. */
  private placeOf(list: FlatArguments): number {
    const { places, rows } = this
    const { hash } = list
    for (let probe = 0; probe < PROBES; probe++) {
      const place = (2 * (hash + probe)) & (places.length - 1)
      const row = places[place + 1]
      if (row === 0 || (places[place] === hash && rows[row] === list.length && list.isAt(rows, row + 2)))
        return place
    }
    return -1
  }

  private makeRoom(entries: number): boolean {
    const isFull = this.rows.length >= MOST_CELLS || this.count >= 4 * entries + 16
    if (isFull) {
      if (++this.turnedAway < PATIENCE * this.count) return false
      this.rows = [undefined]
      this.places = NO_PLACES
      this.count = this.turnedAway = 0
    }
    if (4 * (this.count + 1) > this.places.length) this.grow()
    return true
  }

  private grow(): void {
    const old = this.places
    const places = new Int32Array(Math.max(32, 2 * old.length))
    for (let from = 0; from < old.length; from += 2) {
      if (old[from + 1] === 0) continue
      let place = (2 * old[from]) & (places.length - 1)
      while (places[place + 1] !== 0) place = (place + 2) & (places.length - 1)
      places[place] = old[from]
      places[place + 1] = old[from + 1]
    }
    this.places = places
  }
}
