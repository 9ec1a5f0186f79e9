import { hash } from 'node:crypto'

/** The Redis keys of one entry. The braces keep them in one Cluster slot, and spread entries over all. */
export type EntryKeys = readonly [value: string, lease: string]

/** The names of a namespace's keys in Redis. docs/redis-format.md describes what they hold. */
export class Names {
  readonly log: string
  readonly roster: string
  readonly server: string
  readonly unused: string
  readonly sweep: string
  readonly sharing: string
  /** The SCAN pattern for this namespace's values and nothing else. */
  readonly values: string
  private readonly start: string

  constructor(
    keyPrefix: string,
    namespace: string,
    private readonly version?: string,
  ) {
    this.start = `${keyPrefix}memo:${namespace}:`
    this.log = `${this.start}{log}`
    this.roster = `${this.log}:roster`
    this.server = `${this.log}:server`
    this.unused = `${this.log}:unused`
    this.sweep = `${this.log}:sweep`
    this.sharing = `${this.log}:sharing`
    this.values = `${this.start.replace(/[\\*?[\]]/g, '\\$&')}{*}:value`
  }

  entry(id: string): EntryKeys {
    const identity = this.version === undefined ? id : JSON.stringify([this.version, id])
    const stem = `${this.start}{${hash('sha256', identity).slice(0, 32)}}`
    return [`${stem}:value`, `${stem}:lease`]
  }
}
