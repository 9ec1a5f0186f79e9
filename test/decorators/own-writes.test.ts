import { describe, expect, it, onTestFinished, vi } from 'vitest'
import {
  attachTier,
  cached,
  inTransaction,
  invalidate,
  invalidates,
  memoize,
  verified,
} from '../../src/standalone.js'
import { configured, deferred, openTransaction, reports, settled, uniqueName } from '../support/by-hand.js'

/** A tier that always has the value `old`. */
async function attachOldTier() {
  const publish = vi.fn(async () => ({ published: true, confirmed: 1, pending: 0 }))
  const found = Promise.resolve({ value: 'old', ttl: 60_000, tags: ['people'] })
  const claim = () => ({ found, fill() {}, release() {} })
  onTestFinished(await attachTier({ trustedUntil: Infinity, open() {}, close() {}, claim, publish }))
  return publish
}

function service(selector, options = {}) {
  class Users {
    row = 'old'
    delay = undefined
    others = 0

    @cached('1h', { name: uniqueName(), prefix: 'user', tags: () => ['people'], ...options })
    async get(_id) {
      const { row } = this
      await this.delay
      return row
    }

    @cached('1h', { name: uniqueName() })
    async page(id) {
      return this.get(id)
    }

    @cached('1h', { name: uniqueName() })
    async other() {
      return ++this.others
    }

    @invalidates(selector)
    async rename(read, before) {
      await before?.()
      this.row = 'new'
      return read()
    }
  }
  return new Users()
}

describe.each([{ key: 'user:1' }, { prefix: 'user:' }, { tags: 'people' }])(
  'a method that invalidates %j',
  (selector) => {
    it('reads its own write from a warm cache', async () => {
      const users = service(selector)
      await users.get(1)
      expect(await users.rename(() => users.get(1))).toBe('new')
    })

    it('reads it after it has read the old row', async () => {
      const users = service(selector)
      const get = () => users.get(1)
      expect(await users.rename(get, get)).toBe('new')
    })

    it('reads it through an entry that was built from the row', async () => {
      configured({ trackDependencies: true })
      const users = service(selector)
      await users.page(1)
      expect(await users.rename(() => users.page(1))).toBe('new')
    })

    it('joins no load that began before the write', async () => {
      const users = service(selector)
      const delay = deferred()
      users.delay = delay.promise
      const earlier = users.get(1)
      const renamed = users.rename(() => users.get(1))
      await settled()
      delay.resolve()
      expect([await earlier, await renamed]).toEqual(['old', 'new'])
    })

    it('takes no value from the tier', async () => {
      await attachOldTier()
      const users = service(selector, { shared: true })
      expect(await users.rename(() => users.get(1))).toBe('new')
    })

    it('still gets the entries that it does not delete, as other callers get all', async () => {
      const users = service(selector)
      await Promise.all([users.other(), users.get(1)])
      const delay = deferred()
      const renamed = users.rename(() => delay.promise.then(() => users.other()))
      await settled()
      expect(await users.get(1)).toBe('old')
      delay.resolve()
      expect(await renamed).toBe(1)
    })
  },
)

describe('inside an @invalidates method', () => {
  it('concurrent calls to an unrelated function still share one load', async () => {
    configured({ trackDependencies: true })
    const users = service({ tags: 'people' })
    expect(await users.rename(() => Promise.all([users.other(), users.other()]))).toEqual([1, 1])
  })

  it('a recursive function that it outdates runs once for each argument', async () => {
    const run = vi.fn((n) => (n < 2 ? n : fibonacci(n - 1) + fibonacci(n - 2)))
    const fibonacci = memoize(run, { name: uniqueName(), prefix: 'fib' })
    expect(await service({ prefix: 'fib:' }).rename(() => fibonacci(15))).toBe(610)
    expect(run).toHaveBeenCalledTimes(16)
  })

  it("that names its delete by the result, its own object's methods show the write", async () => {
    class Users {
      row = 'old'

      @cached('1h', { name: uniqueName(), prefix: 'user' })
      async get(id) {
        return { id, row: this.row }
      }

      @invalidates.after(({ id }) => ({ key: `user:${id}` }))
      async rename(id) {
        this.row = 'new'
        return this.get(id)
      }
    }
    const users = new Users()
    await users.get(1)
    expect((await users.rename(1)).row).toBe('new')
  })
})

it("tells the fleet of a delete in a transaction's context while that is still open", async () => {
  const publish = await attachOldTier()
  await openTransaction().run(() => Promise.all([invalidate({ key: 'a' }), invalidate({ key: 'b' })]))
  await settled()
  expect(publish.mock.calls.map(([rule]) => rule.keys)).toEqual([['a', 'b']])
})

it('warns once of an inTransaction that ends before the commit', async () => {
  const logged = reports()
  const handle = { commit() {}, rollback() {} }
  await inTransaction(async () => ({ ...handle, finished: 'commit' }))
  const client = { query() {}, finish() {} }
  await inTransaction(async () => {
    await client.query('begin')
    await client.finish()
  })
  expect(logged).toEqual([])
  for (const _ of [1, 2]) await inTransaction(async () => handle)
  expect(logged.map(({ message }) => message)).toEqual([
    expect.stringContaining('must last until the commit'),
  ])
})

describe('a stale hit that verify has seen', () => {
  class Writer {
    @invalidates((key) => ({ key }))
    async write(_key, until) {
      await until
    }
  }
  const writes = {
    '@invalidates': (key, until) => new Writer().write(key, until),
    inTransaction: (key, until) =>
      inTransaction(async () => void (await Promise.all([until]).then(() => invalidate({ key })))),
  }

  describe.each(Object.keys(writes))('and that a write in %s then deletes', (form) => {
    it.each([
      ['after', 1],
      ['before', 0],
    ])('that began %s the check is %i mismatch', async (when, mismatches) => {
      reports()
      const name = uniqueName()
      const checked = deferred()
      let row = 0
      const get = memoize(async () => row++, { name, verify: 1 })
      await get()
      if (when === 'before') void writes[form](name, checked.promise)
      await get()
      await vi.waitFor(() => expect(row).toBe(2))
      await settled()
      checked.resolve()
      if (when === 'after') await writes[form](name)
      expect(await verified()).toHaveLength(mismatches)
    })
  })
})
