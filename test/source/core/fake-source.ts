import { onTestFinished } from 'vitest'
import { attachSource } from '../../../src/standalone.js'
import { uniqueName } from '../../support/by-hand.js'

/** A database of `table/id` rows in a Map, whose changes reach the core only at a check. */
export class FakeSource {
  name = uniqueName()
  rows = new Map()
  log = []
  checks = 0
  checkedAt = -Infinity
  isDown = false

  async open(host) {
    this.host = host
  }

  async close() {
    this.host = undefined
  }

  isCurrent = (calledAt = Infinity) => this.checkedAt >= calledAt
  status = () => ({ name: this.name })

  async check() {
    const began = performance.now()
    this.checks++
    await null
    if (this.isDown) return false
    this.host.apply(this.log.splice(0))
    this.checkedAt = began
    return true
  }

  write(row, value) {
    this.rows.set(row, value)
    this.log.push({ table: row.split('/')[0], labels: [row] })
  }

  /** Reads at once, and answers and takes its note after `delay`. */
  async query(row, delay) {
    const load = this.host?.currentLoad()
    const value = this.rows.get(row)
    await delay
    load?.note({ table: row.split('/')[0], labels: [row] })
    return value
  }
}

export async function attachedFake() {
  const source = new FakeSource()
  source.detach = await attachSource(source)
  onTestFinished(source.detach)
  return source
}
