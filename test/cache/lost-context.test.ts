import { AsyncResource } from 'node:async_hooks'
import DataLoader from 'dataloader'
import PQueue from 'p-queue'
import { beforeEach, expect, it, vi } from 'vitest'
import { invalidate, memoize } from '../../src/standalone.js'
import { configured, deferred, reports, settled, uniqueName } from '../support/by-hand.js'

const IDS = [0, 1, 2, 3, 4, 5]
let db
let user
let userName

beforeEach(() => {
  configured({ trackDependencies: true })
  db = new Map(IDS.map((id) => [id, 'old']))
  userName = uniqueName()
  user = memoize(async (id) => (await settled()) ?? db.get(id), { name: userName })
})

function write(id) {
  db.set(id, 'new')
  return invalidate({ key: `${userName}:${id}` })
}

const ways = {
  DataLoader() {
    const loader = new DataLoader((ids) => Promise.all(ids.map((id) => user(id))), { cache: false })
    return (id) => loader.load(id)
  },
  'p-queue'() {
    const queue = new PQueue({ concurrency: 2 })
    return (id) => queue.add(() => user(id))
  },
}

it.each(Object.keys(ways))('deletes every entry that was built through %s, with one warning', async (way) => {
  const logged = reports()
  const card = memoize(ways[way](), { name: uniqueName() })
  await Promise.all(IDS.map((id) => card(id)))
  for (const id of IDS) {
    await write(id)
    expect(await card(id)).toBe('new')
  }
  expect(logged.map(({ message }) => message)).toEqual([expect.stringContaining('AsyncResource.bind')])
})

it('deletes only the right entry, in silence, once the queued function is bound', async () => {
  const logged = reports()
  const queue = new PQueue({ concurrency: 2 })
  const card = memoize((id) => queue.add(AsyncResource.bind(() => user(id))), { name: uniqueName() })
  await Promise.all(IDS.map((id) => card(id)))
  expect([await write(4), logged]).toEqual([{ deleted: 2 }, []])
})

it('does not store a load that showed no call if a delete came while it ran', async () => {
  reports()
  const hidden = deferred()
  const card = memoize(async (id) => (id === 0 ? user(id) : hidden.promise), { name: uniqueName() })
  await card(0)
  const running = card(1)
  await write(1)
  hidden.resolve('old')
  await running
  hidden.promise = 'new'
  expect(await card(1)).toBe('new')
})

it('drops what was built from such a load, even an evicted one, when the first load shows a call', async () => {
  reports()
  const card = memoize(async (id) => (id === 0 ? user(id) : db.get(id)), { name: uniqueName(), maxSize: 1 })
  const page = memoize((id) => card(id), { name: uniqueName() })
  await page(1)
  await card(2)
  await write(1)
  await card(0)
  expect(await page(1)).toBe('new')
})

it('leaves alone a synchronous function, and the base case of a recursive one', async () => {
  const logged = reports()
  const inner = memoize((id) => id, { name: uniqueName(), prefix: 'inner' })
  const sync = memoize((id) => id && inner(id), { name: uniqueName() })
  const load = vi.fn(async (n) => (n === 0 ? 0 : depth(n - 1)))
  const depth = memoize(load, { name: uniqueName(), prefix: 'depth' })
  for (const id of [1, 0]) sync(id)
  await depth(2)
  expect([await invalidate({ key: ['inner:1', 'depth:2'] }), logged]).toEqual([{ deleted: 3 }, []])
})
