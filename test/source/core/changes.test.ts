import { expect, it, onTestFinished, vi } from 'vitest'
import { Sweep } from '../../../src/cache/entries/sweep.js'
import { memoize } from '../../../src/index.js'
import { uniqueName } from '../../support/by-hand.js'
import { attachedFake } from './fake-source.js'

it('finds the entry of a changed row without trying the others that read its table', async () => {
  const db = await attachedFake()
  const get = memoize((row) => db.query(row), { name: uniqueName() })
  for (let id = 0; id < 100; id++) await get(`users/${id}`)
  const visit = vi.spyOn(Sweep.prototype, 'visit')
  onTestFinished(() => visit.mockRestore())

  db.write('users/7', 'Ann')
  expect(await get('users/7')).toBe('Ann')
  expect(visit).toHaveBeenCalledTimes(1)
})
