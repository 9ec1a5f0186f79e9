// Processes of two releases share one Redis during a deploy. If this fails, the format needs a new version.
import { readFileSync } from 'node:fs'
import { expect, it } from 'vitest'
import { Names } from '../../src/redis/names.js'
import { headerOf, payloadOf, toRecord } from '../../src/redis/values/format.js'
import { deserialize, serialize } from '../../src/redis/values/serializer.js'

const hex = readFileSync(new URL('fixtures/record-v1.hex', import.meta.url), 'utf8')
const fixture = Buffer.from(hex.replace(/\s/g, ''), 'hex')
const header = { stamp: '7-123456', cache: 'users', key: 'user:42', tags: ['team:1'], encoding: 'msgpack' }
const value = {
  name: 'Zoë',
  born: new Date(1_000_000_000_000),
  balance: 2n ** 70n,
  roles: new Set(['admin']),
  visits: new Map([[2024, [{ page: 1.5 }, { page: null }]]]),
  photo: Buffer.from([1, 2, 3]),
  note: undefined,
}

it('reads a record of version 1', () => {
  expect(headerOf(fixture)).toEqual(header)
  expect(deserialize(payloadOf(fixture, header), 'users')).toStrictEqual(value)
})

it('writes the same bytes, whatever it has written before', () => {
  serialize({ another: { shape: 1 } }, 'users')
  expect(toRecord(header, header.stamp, serialize(value, 'users'))).toEqual(fixture)
})

it('refuses a record with any one byte changed, or cut short anywhere', () => {
  for (const at of fixture.keys()) {
    const changed = Buffer.from(fixture)
    changed[at] ^= 1
    for (const damaged of [changed, fixture.subarray(0, at)])
      expect(headerOf(damaged) && payloadOf(damaged, headerOf(damaged))).toBeUndefined()
  }
})

it('names its keys as documented', () => {
  const names = new Names('app:', 'shop')
  const stem = 'app:memo:shop:{ba7816bf8f01cfea414140de5dae2223}'
  expect([names.log, ...names.entry('abc')]).toEqual([
    'app:memo:shop:{log}',
    `${stem}:value`,
    `${stem}:lease`,
  ])
})
