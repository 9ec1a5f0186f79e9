// The shop's tests show that the checker finds each fault. These show where it draws the line.
import { expect, it } from 'vitest'
import { faultsIn } from './support/checker.js'

const OLD = { tenant: 'north', id: 1, price: 0, version: 0 }
const NEW = { ...OLD, price: 5, version: 1 }
const write = { ...NEW, ended: 80, committing: 90, committed: 100 }
const read = (row, began, ended, transaction) => ({ tenant: 'north', rows: [row], began, ended, transaction })
const faults = (reads, lag) => faultsIn({ reads, writes: [write] }, lag)

it('takes either row while the commit is under way, and only then', () => {
  expect(faults([read(OLD, 99, 120), read(NEW, 70, 91)])).toEqual([])
  expect(faults([read(NEW, 70, 89)])).toEqual(['uncommitted'])
  expect(faults([read(OLD, 101, 120)])).toEqual(['outdated'])
})

it('judges a snapshot by when it began', () => {
  expect(faults([read(OLD, 200, 210, { snapshot: true, began: 99 })])).toEqual([])
  expect(faults([read(OLD, 200, 210, { snapshot: true, began: 101 })])).toEqual(['outdated'])
})

it('takes the old row for the length of the lag, but not in a transaction', () => {
  expect(faults([read(OLD, 149, 150)], 50)).toEqual([])
  expect(faults([read(OLD, 151, 152)], 50)).toEqual(['outdated'])
  expect(faults([read(OLD, 149, 150, { began: 0 })], 50)).toEqual(['outdated'])
})

it('takes it later only from a read that could have joined a lagging one', () => {
  expect(faults([read(OLD, 149, 300), read(OLD, 299, 301)], 50)).toEqual([])
  expect(faults([read(OLD, 149, 300), read(OLD, 301, 302)], 50)).toEqual(['outdated'])
  expect(faults([read(NEW, 149, 300), read(OLD, 299, 301)], 50)).toEqual(['outdated'])
})
