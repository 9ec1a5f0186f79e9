// Classes from one factory, over real processes. test/decorators/shared.test.ts has the rules one by one.
import { describe, expect, it } from 'vitest'
import { startProcesses } from './support/processes.js'
import { noRedis, startRedis } from './support/redis.js'

async function startTwo() {
  return startProcesses(2, await startRedis(), {}, {}, { file: 'factory.ts' })
}

describe.skipIf(noRedis)('classes from a factory, with a shared method and no name', () => {
  it('get their own values, whichever a process uses first', async () => {
    const [a, b] = await startTwo()
    await Promise.all([a.make('named', ['users', 'orders']), b.make('named', ['orders', 'users'])])
    expect([await a.get('users', 1), await b.get('orders', 1)]).toEqual(['users:1', 'orders:1'])
    expect([await a.get('orders', 1), await b.get('users', 1)]).toEqual(['orders:1', 'users:1'])
  })

  it.each(['nameless', 'subclass'])(
    'get their own values where each process makes one, %s',
    async (factory) => {
      const [a, b] = await startTwo()
      await Promise.all([a.make(factory, ['users']), b.make(factory, ['orders'])])
      expect([await a.get('users', 1), await b.get('orders', 1)]).toEqual(['users:1', 'orders:1'])
    },
  )
})
