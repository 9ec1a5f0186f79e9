// What `trackDependencies` costs: on a hit, on a delete, and in memory.
import assert from 'node:assert/strict'
import { loadService, ours } from '../lib/caches.mjs'
import { bytesInUse, median, milliseconds, timeAwaitedReads, timeReads } from '../lib/measure.mjs'
import { accessOrder, makeKeys, makeValues, TTL } from '../lib/workload.mjs'

const [OFF, ON, BUSY] = ['untracked', 'tracked', 'tracked, another load running']
const HIT_SIZE = 10_000
const DELETE_SIZES = [1000, 100_000]
const DEPENDENTS = 10
const [BY_KEY, BY_PATTERN] = ['by key, µs', 'by pattern, µs']
const among = (size) => `among ${size.toLocaleString('en-US')}`

async function library(trackDependencies) {
  const memo = await ours()
  memo.configure({ trackDependencies })
  return memo
}

/** Times hits of a method that another cache is built on. `busy` keeps one of that cache's loads waiting. */
const hit = (method, time, tracked, busy) => async () => {
  const { memoize } = await library(tracked)
  const [keys, values] = [makeKeys(HIT_SIZE), makeValues(HIT_SIZE)]
  const limits = { ttl: TTL, maxSize: HIT_SIZE }
  let loads = 0
  const service = (await loadService())(limits, () => values[loads++])
  const read = (i) => service[method](keys[i])
  const outer = memoize(async (i) => (i < HIT_SIZE ? read(i) : new Promise(() => {})), limits)
  for (let i = 0; i < HIT_SIZE; i++) await outer(i)
  if (busy) void outer(HIT_SIZE)
  const ns = await time(accessOrder(HIT_SIZE), read)
  assert.equal(loads, HIT_SIZE)
  assert.equal(await outer(0), values[0])
  return { ns }
}

// Before Node 24, an AsyncLocalStorage in use slows every promise, so the ratios are only shown there.
const atMost = Number.parseInt(process.versions.node, 10) >= 24 ? 1.1 : undefined

const hitRow = (name, title, method, time) => ({
  name,
  title,
  contenders: {
    [OFF]: hit(method, time, false, false),
    [ON]: hit(method, time, true, false),
    [BUSY]: hit(method, time, true, true),
  },
  targets: [ON, BUSY].map((of) => ({ figure: 'ns', of, against: OFF, atMost })),
})

const deletes = (size) => async () => {
  const { invalidate, memoize } = await library(true)
  const users = size / DEPENDENTS
  const options = (prefix, maxSize) => ({ name: prefix, prefix, ttl: TTL, maxSize })
  const getUser = memoize((id, part) => ({ id, part }), options('user', users))
  const getPage = memoize((page) => getUser(page % users, 'name'), options('page', size))
  for (let page = 0; page < size; page++) getPage(page)

  /** Deletes a user and builds its pages again. Gives the microseconds that the delete took. */
  async function deleteUser(id, selector) {
    let result
    const elapsed = await milliseconds(async () => {
      result = await invalidate(selector)
    })
    assert.equal(result.deleted, 1 + DEPENDENTS)
    for (let page = id; page < size; page += users) getPage(page)
    return 1000 * elapsed
  }

  async function typical(selectorOf) {
    const times = []
    for (const end = performance.now() + 500; times.length < 5 || performance.now() < end; ) {
      // Another user each time, so that the processor's caches do not hold the answer.
      const id = (times.length * 7919) % users
      times.push(await deleteUser(id, selectorOf(id)))
    }
    return median(times)
  }

  const byKey = (id) => ({ key: `user:${id}:name` })
  globalThis.gc()
  return {
    'first delete, µs': await deleteUser(7, byKey(7)),
    [BY_KEY]: await typical(byKey),
    [BY_PATTERN]: await typical((id) => ({ pattern: `user:${id}:*` })),
  }
}

/** The memory of outer entries that each read `each` inner ones, less that of as many that read them untracked. */
const bytes = (each, readersOfOne) => async () => {
  const { invalidate, memoize } = await library(true)
  const dependencies = 100_000
  const [pages, users] = [dependencies / each, dependencies / readersOfOne]
  const getUser = memoize(() => true, { name: 'users', prefix: 'user', ttl: TTL, maxSize: users })
  for (let id = 0; id < users; id++) getUser(id)
  const build = (page) => {
    for (let at = page * each; at < (page + 1) * each; at++) getUser(at % users)
    return true
  }

  const kept = []
  async function bytesOfPages(name, trackDependencies) {
    const before = await bytesInUse()
    const getPage = memoize(build, { name, trackDependencies, ttl: TTL, maxSize: pages })
    for (let page = 0; page < pages; page++) getPage(page)
    kept.push(getPage)
    // Whatever a delete builds to find dependents counts too.
    for (let pass = 0; pass < 2; pass++) await invalidate({ key: 'user:none' })
    return (await bytesInUse()) - before
  }

  const untracked = await bytesOfPages(OFF, false)
  const tracked = await bytesOfPages(ON, true)
  assert.equal((await invalidate({ key: 'user:0' })).deleted, 1 + readersOfOne)
  assert.ok(kept.every((getPage) => getPage(0)))
  return { 'bytes per dependency': (tracked - untracked) / dependencies }
}

export const rows = [
  hitRow('tracked-hit', 'a @cached hit outside any load', 'find', timeReads),
  hitRow('tracked-awaited', 'an awaited @cached hit outside any load', 'fetch', timeAwaitedReads),
  {
    name: 'delete-dependents',
    title: `deleting a key with ${DEPENDENTS} dependents, by the number of outer entries`,
    rounds: 3,
    contenders: Object.fromEntries(DELETE_SIZES.map((size) => [among(size), deletes(size)])),
    targets: [{ figure: BY_KEY, atMost: 2 }, { figure: BY_PATTERN }].map((target) => ({
      ...target,
      of: among(DELETE_SIZES[1]),
      against: among(DELETE_SIZES[0]),
    })),
  },
  {
    name: 'dependency-bytes',
    title: 'memory at 100,000 dependencies',
    rounds: 1,
    contenders: {
      '1 to an entry, each on its own key': bytes(1, 1),
      '10 to an entry, each on its own key': bytes(10, 1),
      '10 to an entry, 10 on each key': bytes(10, 10),
    },
  },
]
