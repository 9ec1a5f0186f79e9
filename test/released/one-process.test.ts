import { join } from 'node:path'
import { describe, expect, inject, test } from 'vitest'
import { root, run } from '../package/support.js'
import { LATEST } from './releases.js'

const program = join(import.meta.dirname, 'fixtures/one-process.mjs')
const folderOf = { released: inject(LATEST), current: root }

describe.each([
  ['released', 'current'],
  ['current', 'released'],
])('with the %s copy loaded before the %s one', (...order) => {
  describe.each(['esm', 'cjs'])('as %s', (format) => {
    test.each(order)("the %s copy's plugin and deletes reach the other's caches", async (host) => {
      const plan = { folders: order.map((name) => folderOf[name]), format, hostAt: order.indexOf(host) }
      expect(JSON.parse(await run([process.execPath, program, JSON.stringify(plan)]))).toEqual({
        twoCopies: true,
        reads: [1, 1, 2, 3, 4],
        deleted: [1, 1, 1],
        writesHoldOrAreRefused: [true, true],
        inTransaction: ['uncommitted', 'old', 'new'],
        dependent: ['page of 1', 'page of 1', 'page of 2'],
        peeker: ['part', 'none'],
        tenants: ['a', 'b', 'a'],
        duringLoad: [1, 2],
        keysWithinDefaults: ['b', 'c'],
        misses: 4,
        hits: '1',
        logged: ['broken'],
      })
    })
  })
})
