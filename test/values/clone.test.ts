import { createHash, createSecretKey, subtle } from 'node:crypto'
import { runInNewContext } from 'node:vm'
import { Decimal128, ObjectId, UUID } from 'bson'
import dayjs from 'dayjs'
import Decimal from 'decimal.js'
import fc from 'fast-check'
import { DateTime } from 'luxon'
import mongoose from 'mongoose'
import { Sequelize, STRING } from 'sequelize'
import { Temporal } from 'temporal-polyfill'
import { describe, expect, it } from 'vitest'
import { deepClone } from '../../src/cache/values/index.js'
import { memoize } from '../../src/standalone.js'
import { reports } from '../support/by-hand.js'

class Account {
  roles = ['reader']
  get isAdmin() {
    return this.roles.includes('admin')
  }
}
class Tagged extends Map {
  tag = { n: 1 }
}
class Refusal extends RangeError {
  status = 403
}
class Secret {
  label = 'visible'
  #code = 7
  get code() {
    return this.#code
  }
}
const Book = mongoose.model('Book', new mongoose.Schema({ title: String }))
const Film = new Sequelize({ dialect: 'postgres' }).define('Film', { title: STRING })
const id = '0123456789abcdef01234567'

describe('a copy keeps its class and behaviour', () => {
  it.each([
    ['an entity', new Account(), (copy) => copy.isAdmin, false],
    ['an ObjectId', new ObjectId(id), String, id],
    ['a UUID', new UUID('0'.repeat(32)), (copy) => copy.toHexString(false), '0'.repeat(32)],
    ['a Decimal128', Decimal128.fromString('1.50'), String, '1.50'],
    ['a Decimal', new Decimal('0.1'), (copy) => copy.plus('0.2').toString(), '0.3'],
    ['a Buffer', Buffer.from('ab'), (copy) => [copy.toString('hex'), copy.buffer.byteLength], ['6162', 2]],
    ['a Day.js date', dayjs(0), (copy) => copy.add(1, 'second').valueOf(), 1000],
    ['a URL', new URL('http://a/b?c=1'), (copy) => copy.searchParams.get('c'), '1'],
    ['Headers', new Headers({ a: '1' }), (copy) => copy.get('a'), '1'],
    ['a subclass of Map', new Tagged([[1, 2]]), (copy) => [copy.get(1), copy.tag], [2, { n: 1 }]],
    [
      'an error',
      new Refusal('no', { cause: 1 }),
      (copy) => [copy.message, copy.status, copy.cause],
      ['no', 403, 1],
    ],
    ['a key', createSecretKey(Buffer.from('k')), (copy) => copy.export().toString(), 'k'],
    ['a Blob', new Blob(['abc']), (copy) => copy.size, 3],
    ['a boxed number', Object(5), Number, 5],
    ['a Mongoose document', new Book({ title: 'a' }), (copy) => copy.set('title', 'b').toJSON().title, 'b'],
    ['a Sequelize row', Film.build({ title: 'a' }), (copy) => copy.set('title', 'b').toJSON().title, 'b'],
    ['another realm’s values', runInNewContext('[new Date(5), new Set([1])]'), ([a, b]) => +a + b.size, 6],
  ])('%s', (_, value, read, expected) => {
    const before = JSON.stringify(value)
    const copy = deepClone({ value }).value
    expect(copy === value).toBe(false)
    expect(copy.constructor).toBe(value.constructor)
    expect(read(copy)).toEqual(expected)
    expect(JSON.stringify(value)).toBe(before)
  })

  it('a Web Crypto key', async () => {
    const key = await subtle.generateKey({ name: 'HMAC', hash: 'SHA-256' }, true, ['sign'])
    expect(await subtle.exportKey('jwk', deepClone(key))).toEqual(await subtle.exportKey('jwk', key))
  })

  it('dates that cannot change', () => {
    const [luxon, temporal] = deepClone([DateTime.utc(2020), Temporal.PlainDate.from('2020-01-01')])
    expect([luxon.plus({ years: 1 }).year, temporal.add({ years: 1 }).year]).toEqual([2021, 2021])
  })

  it('getters, which follow the copy and never lead to the original', () => {
    const items = [1]
    const copy = deepClone({
      n: 1,
      get twice() {
        return 2 * this.n
      },
      get items() {
        return items
      },
    })
    copy.n = 5
    copy.items.push(2)
    expect([copy.twice, items]).toEqual([10, [1]])
  })

  it('hidden fields, symbols, holes and a field named __proto__', () => {
    const symbol = Symbol()
    const value = Object.assign(JSON.parse('{"__proto__":{"a":1}}'), { [symbol]: [1], list: new Array(2) })
    const copy = deepClone(Object.defineProperty(value, 'owner', { value }))
    expect([copy.a, copy[symbol], 0 in copy.list, Object.keys(copy)]).toEqual([
      undefined,
      [1],
      false,
      ['__proto__', 'list'],
    ])
    expect(copy.owner).toBe(copy)
  })
})

it('copies plain data as structuredClone does', () => {
  const all = { withMap: true, withSet: true, withDate: true, withTypedArray: true, withBigInt: true }
  const property = fc.property(
    fc.anything({ ...all, withSparseArray: true, withBoxedValues: true }),
    (value) => {
      expect(deepClone(value)).toEqual(structuredClone(value))
    },
  )
  fc.assert(property, { seed: 1, numRuns: 300 })
})

it('keeps shared parts shared, thaws what is frozen, and takes any depth', () => {
  const buffer = new ArrayBuffer(4)
  const copy = deepClone(
    Object.freeze({ all: new Uint8Array(buffer), last: new DataView(buffer, 3), re: /a/g }),
  )
  copy.all[3] = copy.added = 9
  expect([copy.last.getUint8(0), new Uint8Array(buffer)[3], copy.re.test('a')]).toEqual([9, 0, true])
  let list = null
  for (let n = 0; n < 50_000; n++) list = { n, list }
  expect(deepClone(list).list.n).toBe(49_998)
})

const states = new WeakMap()
class Outside {
  label = 'visible'
  constructor() {
    states.set(this, 1)
  }
}

it.each([
  ['a private field', new Secret()],
  ['state in a WeakMap', new Outside()],
  ['a function', { run: () => 1 }],
  ['a promise', Promise.resolve()],
  ['a WeakMap', new WeakMap()],
  ['an iterator', [1].values()],
  ['a proxy', new Proxy({}, {})],
  ['a running hash', createHash('sha256')],
  ['a signal', new AbortController().signal],
  ['a formatter', new Intl.NumberFormat()],
])('refuses %s, and names the remedy', (_, value) => {
  expect(() => deepClone([{ value }])).toThrow(/cannot copy .*"clone"/)
})

it('is what clone: true uses, and a value that it refuses goes whole to its own caller alone', async () => {
  const logged = reports()
  const account = memoize(async () => new Account(), { clone: true })
  ;(await account()).roles.push('admin')
  expect((await account()).isAdmin).toBe(false)
  const secret = memoize(async () => new Secret(), { clone: true })
  const all = [...(await Promise.all([secret(), secret()])), await secret()]
  expect([all.map(({ code }) => code), new Set(all).size]).toEqual([[7, 7, 7], 3])
  expect(logged.length).toBeGreaterThan(0)
})

it('copies a sparse array by its items, however long it is', () => {
  // A walk by index over all of these would take hours, and a word for each hole would not fit the heap.
  const arrays = [2 ** 32 - 1, 30_000_000].flatMap((length) =>
    Array.from({ length: 200 }, () => Object.assign([], { 5: { n: 1 }, [length - 1]: undefined, note: 'a' })),
  )
  for (const [at, copy] of deepClone(arrays).entries()) {
    expect(Object.entries(copy)).toEqual(Object.entries(arrays[at]))
    expect([copy.length, copy[5] === arrays[at][5]]).toEqual([arrays[at].length, false])
  }
  expect(deepClone(Object.assign(new Array(3), [1]))).toStrictEqual(Object.assign(new Array(3), [1]))
})
