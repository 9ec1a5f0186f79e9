import { randomBytes } from 'node:crypto'
import { hostname } from 'node:os'
import { defaultHeartbeat, type TierSettings } from '../options.js'
import { LEFT, type RosterEntry } from './exchange.js'
import type { Position } from './position.js'

/** Another process. Times are on this process's `performance.now()`. */
export interface Peer {
  readonly position: Position
  readonly forgetAfter: number
  /** From then on its heartbeat is late, and a delete does not wait for it. */
  readonly lateAt: number
  /** Until then the peer may still serve from its memory, so a delete has to count it. */
  until: number
  /** Whether the roster in Redis had it at the last look. */
  listed: boolean
}

const BEATS_UNTIL_LATE = 4

/** A name for this process on the roster. It ends in `@<ms>` to tell the others of an unusual heartbeat. */
export function newProcessName({ heartbeat, forgetAfter }: TierSettings): string {
  const name = `${hostname()}:${process.pid}:${randomBytes(4).toString('hex')}`
  return heartbeat === defaultHeartbeat(forgetAfter) ? name : `${name}@${heartbeat}`
}

/**
 * The other processes, as far as this one knows. Redis can lose its roster while a process that is cut off
 * goes on serving, so a peer is dropped only when it says it has left or its time has run out on our clock.
 */
export class Roster {
  readonly peers = new Map<string, Peer>()
  /** Since when this process has been in a namespace with no sign of another, past or present. */
  aloneSince: number | undefined = undefined
  private mayHaveLostHeartbeats = false

  /** Redis may have lost heartbeats, so any peer may have sent one just now. */
  noteLogRestart(): void {
    this.mayHaveLostHeartbeats = true
  }

  update(entries: readonly RosterEntry[]): void {
    const { peers } = this
    const now = performance.now()
    const listed = new Set(entries.map(({ process }) => process))
    for (const [process, peer] of peers) {
      if (this.mayHaveLostHeartbeats || (peer.listed && !listed.has(process)))
        peer.until = now + peer.forgetAfter
      peer.listed = false
    }
    this.mayHaveLostHeartbeats = false
    for (const { process, silence, forgetAfter, position } of entries) {
      const heardAt = now - Math.max(0, silence)
      if (heardAt > (this.aloneSince ?? Infinity)) this.aloneSince = undefined
      const until = Math.max(heardAt + forgetAfter, peers.get(process)?.until ?? 0)
      const heartbeat = Number(/@(\d+)$/.exec(process)?.[1] ?? defaultHeartbeat(forgetAfter))
      const lateAt = heardAt + BEATS_UNTIL_LATE * heartbeat
      peers.set(process, { position, forgetAfter, lateAt, until, listed: true })
    }
    for (const [process, peer] of peers)
      if (peer.position === LEFT || peer.until <= now) peers.delete(process)
  }
}
