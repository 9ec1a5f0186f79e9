import assert from 'node:assert/strict'
import fc from 'fast-check'
import { expect, it, vi } from 'vitest'
import { invalidate, MemoryCache } from '../../src/standalone.js'
import { deferred, openTransaction, settled, uniqueName, useFakeClock } from '../support/by-hand.js'
import { checkInvariants } from '../support/invariants.js'
import { ReferenceModel } from './reference-model.js'

useFakeClock()

const key = fc.constantFrom('a:1', 'a:2', 'b:1', '')
const tag = fc.constantFrom('x', 'y')
const tags = fc.uniqueArray(tag)
const ttl = fc.constantFrom(5, 5, 20, 60)
const terms = { ttl, fixedTags: fc.option(tags, { nil: undefined, freq: 2 }) }
const step = (op, weight, fields = {}) => ({
  weight,
  arbitrary: fc.record({ op: fc.constant(op), ...fields }),
})

const steps = fc.array(
  fc.oneof(
    step('getOrSet', 10, { key, ...terms }),
    step('getOrSetMany', 3, { keys: fc.uniqueArray(key), ...terms }),
    step('end', 10, { pick: fc.nat(), how: fc.constantFrom('value', 'value', 'partial', 'error'), tags }),
    step('advance', 6, { ms: fc.constantFrom(1, 3, 6, 25) }),
    step('get', 2, { key }),
    step('set', 2, { key, ttl, tags }),
    step('delete', 1, { key }),
    step('prefix', 1, { prefix: fc.constantFrom('a', 'b:') }),
    step('pattern', 1),
    step('tag', 3, { tag }),
    step('invalidate', 1, { key, tag }),
    step('clear', 1),
    step('prune', 1),
    step('readInTransaction', 1, { key }),
    step('writeInTransaction', 2, { key, tag, how: fc.constantFrom('set', 'delete', 'tag', 'invalidate') }),
    step('endTransaction', 2),
  ),
  { maxLength: 80, size: 'max' },
)

const options = fc.record({
  maxSize: fc.constantFrom(1, 2, 3, 10),
  staleWhileRevalidate: fc.constantFrom(0, 0, 10),
  staleIfError: fc.constantFrom(0, 40),
  timeout: fc.constantFrom(0, 15),
  sourceLag: fc.constantFrom(0, 0, 8),
})

/** Drives a real cache and the model through the same steps. */
class Pair {
  tick = 0
  runs = []
  calls = []
  deletes = []
  transaction = undefined
  /** The deletes that the open transaction has to make again. */
  again = []

  constructor(options) {
    this.cache = new MemoryCache({ ...options, name: uniqueName() })
    this.model = new ReferenceModel(options)
  }

  /** No two deadlines are equal, so that there is one right entry to evict. */
  uniqueTtl = (ttl) => ttl + this.tick / 1000

  startRun(keys, inBatch) {
    const loads = keys.map((key) => {
      const load = this.model.loads.find((each) => each.call.key === key && !each.ran)
      assert.ok(load, `a load of "${key}" that the model does not expect`)
      return Object.assign(load, { ran: true })
    })
    const run = { ...deferred(), loads, inBatch, began: ++this.tick }
    this.runs.push(run)
    return run.promise
  }

  load(keys, { ttl, fixedTags }, inBatch) {
    const base = ++this.tick
    const ttlOf = (key) => ttl + base / 1000 + keys.indexOf(key) / 100_000
    const parts = keys.map((key) => ({ key, ttl: ttlOf(key), fixedTags, inBatch }))
    for (const part of parts) this.model.getOrSet(part)
    const given = { ttl: (value) => ttlOf(value.key), tags: fixedTags ?? ((value) => value.tags) }
    const call = { parts, began: base }
    const answer = inBatch
      ? this.cache
          .getOrSetMany(keys, (missing) => this.startRun(missing, true), given)
          .then((map) => [...map.values()])
      : this.cache.getOrSet(keys[0], () => this.startRun(keys, false), given).then((value) => [value])
    answer.then(
      (values) => Object.assign(call, { values }),
      (error) => Object.assign(call, { error: error.name }),
    )
    this.calls.push(call)
  }

  remove(matches, tag) {
    this.deletes.push({ matches, at: ++this.tick })
    return this.model.delete(matches, tag)
  }

  getOrSet = (step) => this.load([step.key], step, false)
  getOrSetMany = (step) => this.load(step.keys, step, true)
  get = ({ key }) => assert.equal(this.cache.get(key), this.model.get(key))
  delete = ({ key }) => assert.equal(this.cache.delete(key), this.remove((each) => each === key) === 1)
  pattern = () =>
    assert.equal(
      this.cache.deleteByPattern('*:1'),
      this.remove((key) => key.endsWith(':1')),
    )
  prefix = ({ prefix }) =>
    assert.equal(
      this.cache.deleteByPrefix(prefix),
      this.remove((key) => key.startsWith(prefix)),
    )
  tag = ({ tag }) =>
    assert.equal(
      this.cache.deleteByTag(tag),
      this.remove((_, tags) => tags.includes(tag), tag),
    )

  async invalidate({ key, tag }) {
    const deleted = this.remove((each, tags) => each === key || tags.includes(tag), tag)
    assert.deepEqual(await invalidate({ cache: this.cache.name, key, tags: [tag] }), { deleted })
  }

  inTransaction(fn) {
    this.transaction ??= openTransaction()
    return this.transaction.run(fn)
  }

  async readInTransaction({ key }) {
    assert.equal(await this.inTransaction(() => this.cache.getOrSet(key, () => 'uncommitted')), 'uncommitted')
  }

  async writeInTransaction({ key, tag, how }) {
    const { cache } = this
    const byKey = [(each) => each === key]
    const byTag = [(_, tags) => tags.includes(tag), tag]
    const [write, rule] = {
      set: [() => cache.set(key, 'uncommitted'), byKey],
      delete: [() => cache.delete(key), byKey],
      tag: [() => cache.deleteByTag(tag), byTag],
      invalidate: [() => invalidate({ cache: cache.name, tags: [tag] }), byTag],
    }[how]
    this.remove(...rule)
    this.again.push(rule)
    await this.inTransaction(write)
  }

  async endTransaction() {
    for (const rule of this.again.splice(0)) this.remove(...rule)
    await this.transaction?.end()
    this.transaction = undefined
  }

  clear() {
    this.remove(() => true)
    this.cache.clear()
  }

  prune() {
    this.model.prune()
    this.cache.prune()
  }

  set({ key, ttl, tags }) {
    this.deletes.push({ matches: (each) => each === key, at: ++this.tick })
    const value = { key, tags, began: ++this.tick }
    this.model.set(value, this.uniqueTtl(ttl))
    this.cache.set(key, value, { ttl: this.uniqueTtl(ttl), tags })
  }

  advance({ ms }) {
    this.model.advance(ms)
    vi.advanceTimersByTime(ms)
  }

  end({ pick, how, tags }) {
    const [run] = this.runs.splice(pick % this.runs.length, 1)
    if (run === undefined) return
    const results = run.loads.map(({ call }, at) => {
      if (how === 'error') return 'RangeError'
      if (how === 'partial' && run.inBatch && at === 0) return 'absent'
      return { key: call.key, tags: call.fixedTags ?? tags, began: run.began }
    })
    this.model.end(run.loads.map((load, at) => [load, results[at]]))
    const values = results.filter((result) => typeof result === 'object')
    if (how === 'error') run.reject(new RangeError())
    else run.resolve(run.inBatch ? new Map(values.map((value) => [value.key, value])) : values[0])
  }

  check() {
    const { store, counters } = this.cache.cache
    checkInvariants(this.cache)
    assert.deepEqual(
      store.policy.slots().map((slot) => store.values[slot]),
      [...this.model.entries.values()].map((entry) => entry.value),
    )
    const { hits, misses, evictions } = counters
    assert.deepEqual({ hits, misses, evictions }, this.model.counts)
    assert.ok(this.model.loads.every((load) => load.ran))
    for (const call of this.calls) this.checkCall(call)
  }

  checkCall({ parts, began, values, error }) {
    const outcomes = parts.map((part) => part.outcome).filter((outcome) => outcome !== 'absent')
    if (outcomes.some((outcome) => typeof outcome === 'string')) assert.ok(outcomes.includes(error) && error)
    else assert.deepEqual(values, outcomes.includes(undefined) ? undefined : outcomes)
    // A delete is final. This is checked from the history alone, without the model.
    for (const value of values ?? []) {
      const between = this.deletes.filter(({ at }) => value.began < at && at < began)
      assert.ok(!between.some(({ matches }) => matches(value.key, value.tags)), 'a deleted value came back')
    }
  }
}

it('agrees with a plain model, and keeps its promises, through any mix of calls, deletes, transactions, lag and time', async () => {
  let answered = 0
  await fc.assert(
    fc.asyncProperty(options, steps, async (options, steps) => {
      vi.clearAllTimers()
      vi.setSystemTime(0)
      const pair = new Pair(options)
      for (const step of steps) {
        await pair[step.op](step)
        await settled()
        pair.check()
      }
      await pair.endTransaction()
      answered += pair.calls.filter((call) => call.values !== undefined).length
    }),
    { seed: Number(process.env.SEED ?? 20_261), numRuns: Number(process.env.RUNS ?? 1000) },
  )
  expect(answered).toBeGreaterThan(1000)
}, 600_000)
