// Loads that call loads, in any order of calls, deletes and endings. Each value lists all that went into it, so
// the promises are checked from the history alone.
import assert from 'node:assert/strict'
import fc from 'fast-check'
import { expect, it, vi } from 'vitest'
import { invalidate, MemoryCache } from '../../src/standalone.js'
import { configured, deferred, settled, uniqueName, useFakeClock } from '../support/by-hand.js'
import { checkInvariants } from '../support/invariants.js'

useFakeClock()

const level = fc.constantFrom(0, 1, 2)
const id = fc.constantFrom('a', 'b')
const tag = fc.constantFrom('x', 'y')
const step = (op, weight, fields = {}) => ({
  weight,
  arbitrary: fc.record({ op: fc.constant(op), ...fields }),
})

const steps = fc.array(
  fc.oneof(
    step('call', 6, { level, id, batch: fc.boolean() }),
    step('read', 12, { pick: fc.nat(), down: fc.constantFrom(1, 1, 2), id, batch: fc.boolean() }),
    step('end', 14, {
      pick: fc.nat(),
      how: fc.constantFrom('value', 'value', 'value', 'unwanted', 'error'),
      tag,
    }),
    step('remove', 4, {
      level,
      id,
      tag,
      how: fc.constantFrom('key', 'tag', 'prefix', 'cache', 'own', 'set'),
    }),
    step('advance', 1),
  ),
  { maxLength: 70, size: 'max' },
)

class Layers {
  tick = 0
  runs = []
  answers = []
  deletes = []
  spared = 0
  dependentsTaken = 0

  constructor(maxSize) {
    this.caches = [0, 1, 2].map(() => new MemoryCache({ name: uniqueName(), ttl: 10, maxSize }))
    this.keyOf = (level, id) => `${this.caches[level].name}:${id}`
    this.tagOf = (tag) => `${this.caches[0].name}#${tag}`
  }

  /** A loader that does what the steps tell it, one thing at a time. */
  async load(level, keys) {
    const run = { level, began: ++this.tick }
    const sources = []
    for (;;) {
      run.next = deferred()
      this.runs.push(run)
      const { how, tag, ...read } = await run.next.promise
      if (how === undefined) {
        sources.push(...(await this.ask(read)))
        continue
      }
      const own = (key) => ({
        level,
        key,
        tags: how === 'error' ? undefined : [this.tagOf(tag)],
        began: run.began,
        // A load that shows no call is taken to have made all those of its cache's other loads.
        vague: level > 0 && sources.length === 0,
      })
      if (how === 'error') throw Object.assign(new Error(), { sources })
      return new Map(keys.map((key) => [key, { how, tags: own(key).tags, sources: [own(key), ...sources] }]))
    }
  }

  /** Gives all that the answer was built from, a failure's too. */
  async ask({ level, id, batch }) {
    const began = ++this.tick
    const cache = this.caches[level]
    const keys = (batch ? ['a', 'b'] : [id]).map((each) => this.keyOf(level, each))
    const options = { tags: (value) => value.tags, cacheIf: (value) => value.how === 'value' }
    const loadOne = async () => (await this.load(level, keys)).get(keys[0])
    try {
      const values = batch
        ? [...(await cache.getOrSetMany(keys, (missing) => this.load(level, missing), options)).values()]
        : [await cache.getOrSet(keys[0], loadOne, options)]
      const sources = values.flatMap((value) => value.sources)
      this.answers.push({ began, sources })
      return sources
    } catch (error) {
      // A failed batch hides what its other keys gave, and those count all the same.
      return [
        ...keys.map((key) => ({
          level,
          key,
          began,
          vague: batch || (level > 0 && error.sources.length === 0),
        })),
        ...error.sources,
      ]
    }
  }

  call = (step) => void this.ask(step)
  advance = () => vi.advanceTimersByTime(6)

  read({ pick, down, ...rest }) {
    const runs = this.runs.filter(({ level }) => level >= down)
    const run = runs[pick % runs.length]
    this.runs = this.runs.filter((other) => other !== run)
    run?.next.resolve({ ...rest, level: run.level - down })
  }

  end({ pick, how, tag }) {
    this.runs.splice(pick % this.runs.length, 1)[0]?.next.resolve({ how, tag })
  }

  held = () =>
    this.caches.flatMap(({ cache: { store } }) => store.policy.slots().map((slot) => store.values[slot]))

  async remove({ level, id, tag, how }) {
    const [cache, key] = [this.caches[level], this.keyOf(level, id)]
    const matches = (source) => {
      if (how === 'tag') return source.tags?.includes(this.tagOf(tag))
      return how === 'prefix' || how === 'cache' ? source.level === level : source.key === key
    }
    const before = this.held()
    this.deletes.push({ matches, at: ++this.tick })
    if (how === 'own') cache.delete(key)
    else if (how === 'set') cache.set(key, { sources: [{ level, key, tags: [], began: ++this.tick }] })
    else {
      const selectors = {
        key: { key },
        tag: { tags: this.tagOf(tag) },
        prefix: { prefix: this.keyOf(level, '') },
      }
      const { deleted } = await invalidate(selectors[how] ?? { cache: cache.name })
      assert.equal(deleted, before.length - this.held().length)
    }
    const after = this.held()
    for (const value of before) {
      const { sources } = value
      if (sources.some(matches)) {
        assert.ok(!after.includes(value), 'a dependent stayed')
        if (!matches(sources[0])) this.dependentsTaken++
      } else if (!sources.some(({ vague, tags }) => vague || (how === 'tag' && !tags))) {
        // A set may evict from its own cache.
        assert.ok(
          after.includes(value) || (how === 'set' && sources[0].level === level),
          'an unrelated entry went',
        )
        this.spared++
      }
    }
  }

  check() {
    for (const cache of this.caches) checkInvariants(cache)
    for (const { began, sources } of this.answers.splice(0)) {
      for (const source of sources) {
        const between = this.deletes.filter(({ at }) => source.began < at && at < began)
        assert.ok(!between.some(({ matches }) => matches(source)), 'a value was built from a deleted one')
      }
    }
  }
}

it('gives no value that was built from a deleted one, and deletes nothing unrelated', async () => {
  configured({ trackDependencies: true })
  const seen = { spared: 0, dependentsTaken: 0 }
  await fc.assert(
    fc.asyncProperty(fc.constantFrom(1, 5), steps, async (maxSize, steps) => {
      const layers = new Layers(maxSize)
      const take = async (step) => {
        await layers[step.op](step)
        await settled()
        layers.check()
      }
      for (const step of steps) await take(step)
      while (layers.runs.length > 0) await take({ op: 'end', pick: 0, how: 'value', tag: 'x' })
      for (const level of [0, 1, 2]) await take({ op: 'remove', how: 'key', level, id: 'a' })
      // An entry whose inner tags are unknown would count in the next run's deletes.
      for (const cache of layers.caches) cache.clear()
      seen.spared += layers.spared
      seen.dependentsTaken += layers.dependentsTaken
    }),
    { seed: Number(process.env.SEED ?? 1207), numRuns: Number(process.env.RUNS ?? 600) },
  )
  expect(seen.spared).toBeGreaterThan(300)
  expect(seen.dependentsTaken).toBeGreaterThan(100)
}, 600_000)
