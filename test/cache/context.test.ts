import { expect, it } from 'vitest'
import { callContext } from '../../src/cache/process/index.js'
import { inTransaction, invalidate, memoize, untracked } from '../../src/standalone.js'
import { configured } from '../support/by-hand.js'

it('makes no AsyncLocalStorage until one is needed, and leaves no scope open', async () => {
  configured({ partition: () => 'a', bypass: () => false })
  const user = memoize(async (id) => id, { prefix: 'user' })
  const page = memoize(async (id) => untracked(() => user(id)))
  await page(1)
  await invalidate({ key: 'user:1' })
  expect(callContext.storage).toBeUndefined()

  await inTransaction(() => page(1))
  expect([callContext.storage !== undefined, callContext.openScopes]).toEqual([true, 0])
})
