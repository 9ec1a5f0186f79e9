import { expect, it, vi } from 'vitest'
import { cached, invalidates, MemoryCache } from '../../src/standalone.js'
import { deferred, uniqueName } from '../support/by-hand.js'

class Users {
  names = { 1: 'Ann', 2: 'Bo' }

  @cached({ prefix: 'user' }) async get(id) {
    return this.names[id]
  }

  @invalidates((id) => ({ key: `user:${id}` }))
  async rename(id, name, gate) {
    await gate
    this.names[id] = name
    if (name === '') throw new Error('written, then failed')
    return 'renamed'
  }

  @invalidates({ prefix: 'user:' })
  wipe() {
    this.names = {}
    return 'wiped'
  }
}

it('deletes when the write has ended, so that a read during it leaves nothing behind', async () => {
  const users = new Users()
  const gate = deferred()
  const renaming = users.rename(1, 'Cy', gate.promise)
  expect([await users.get(1), await users.get(2)]).toEqual(['Ann', 'Bo'])
  users.names[2] = 'changed behind the cache'
  gate.resolve()
  expect([await renaming, await users.get(1), await users.get(2)]).toEqual(['renamed', 'Cy', 'Bo'])
})

it('deletes after a throw too, and passes the error on', async () => {
  const users = new Users()
  await users.get(1)
  await expect(users.rename(1, '')).rejects.toThrow('written, then failed')
  expect(await users.get(1)).toBe('')
})

it('keeps a synchronous method synchronous, however much it deletes', () => {
  const cache = new MemoryCache({ name: uniqueName(), maxSize: 0 })
  for (let n = 0; n < 100_000; n++) cache.set(`user:${n}`, n)
  expect([new Users().wipe(), cache.size()]).toEqual(['wiped', 0])
})

it('does not write when the selector is bad', async () => {
  const write = vi.fn()
  class Careless {
    @invalidates((user) => ({ key: user.id })) async save() {
      write()
    }
  }
  await expect(new Careless().save({})).rejects.toThrow(/@invalidates on .*save: key must be/)
  expect(write).not.toHaveBeenCalled()
})

it('refuses a bad fixed selector, or none, when the class is defined', () => {
  expect(() => {
    class Bad {
      @invalidates({ keys: 'a' }) save() {}
    }
    return Bad
  }).toThrow(/unknown option "keys"/)
  expect(() => {
    class Bad {
      @invalidates save() {}
    }
    return Bad
  }).toThrow(/needs a selector/)
})

it('reaches a result built from another through a shared tag', async () => {
  class Profiles {
    name = 'Ann'
    @cached({ tags: ['user:1'] }) async user() {
      return this.name
    }
    @cached({ tags: ['user:1'] }) async page() {
      return `<h1>${await this.user()}</h1>`
    }
    @invalidates({ tags: ['user:1'] }) async rename(name) {
      this.name = name
    }
  }
  const profiles = new Profiles()
  await profiles.page()
  await profiles.rename('Bo')
  expect(await profiles.page()).toBe('<h1>Bo</h1>')
})
