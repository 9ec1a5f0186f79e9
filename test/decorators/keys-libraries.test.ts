// The things that people really pass.

import { createHash, createSecretKey, generateKeyPairSync, sign, subtle, verify } from 'node:crypto'
import { once } from 'node:events'
import { connect, createServer } from 'node:net'
import { Temporal as OtherTemporal } from '@js-temporal/polyfill'
import { Binary, Decimal128, Long, ObjectId, UUID } from 'bson'
import dayjs from 'dayjs'
import timezone from 'dayjs/plugin/timezone.js'
import utc from 'dayjs/plugin/utc.js'
import Decimal from 'decimal.js'
import { DateTime, Duration, Interval } from 'luxon'
import mongoose from 'mongoose'
import { Sequelize, STRING, Transaction } from 'sequelize'
import { Temporal } from 'temporal-polyfill'
import { BaseEntity, DataSource, In } from 'typeorm'
import { expect, it, onTestFinished } from 'vitest'
import { keyOf, memoize } from '../../src/standalone.js'
import { reports } from '../support/by-hand.js'

dayjs.extend(utc)
dayjs.extend(timezone)

const nameOnly = { toJSON: { transform: (_, { name }) => ({ name }) } }
const fields = {
  name: String,
  role: String,
  tags: [String],
  pets: [{ _id: false, name: String }],
  home: { city: String },
}
const Member = mongoose.model('Member', new mongoose.Schema(fields, nameOnly))
const sequelize = new Sequelize({ dialect: 'postgres' })
const User = sequelize.define('User', { name: STRING, role: STRING })
User.prototype.toJSON = function () {
  return { name: this.name }
}
class Staff extends BaseEntity {
  toJSON() {
    return { name: this.name }
  }
}

const hexId = (n) => `${n}`.repeat(24)
const zone = (n) => ['Asia/Tokyo', 'America/Chicago'][n]
const role = (n) => ['admin', 'guest'][n]
const member = (more) =>
  new Member({ _id: hexId(0), name: 'ann', tags: ['a'], pets: [{ name: 'rex' }], ...more })
class Rounded extends Decimal {
  toJSON() {
    return this.toFixed(0)
  }
}
const precisions = [Decimal, Decimal.clone({ precision: 2 })]

function entriesOf(values) {
  const fn = memoize((value) => values.indexOf(value))
  const texts = values.map((value) => keyOf(value))
  const entries = values.map((value) => fn(value))
  expect(values.map((value) => fn(value))).toEqual(entries)
  expect(texts.map((text) => texts.indexOf(text))).toEqual(entries)
  return entries
}

it.each([
  ['Day.js zones', (n) => dayjs(0).tz(zone(n))],
  ['Day.js offsets', (n) => dayjs(0).utcOffset(60 + 60 * n)],
  ['Luxon zones', (n) => DateTime.fromMillis(0, { zone: zone(n) })],
  [
    'Luxon zones with one offset',
    (n) => DateTime.fromMillis(0, { zone: ['Europe/Paris', 'Africa/Lagos'][n] }),
  ],
  ['Luxon locales', (n) => DateTime.fromMillis(0, { locale: ['de', 'fr'][n] })],
  ['Luxon durations', (n) => Duration.fromObject([{ seconds: 1 }, { milliseconds: 1000 }][n])],
  ['Luxon intervals', (n) => Interval.after(DateTime.fromMillis(0, { zone: zone(n) }), 1000)],
  ['Temporal zones', (n) => Temporal.Instant.fromEpochMilliseconds(0).toZonedDateTimeISO(zone(n))],
  ['Temporal durations', (n) => Temporal.Duration.from([{ seconds: 1 }, { milliseconds: 1000 }][n])],
  ['another polyfill’s dates', (n) => new OtherTemporal.PlainDate(2020, 1, n + 1)],
  ['ObjectIds', (n) => new ObjectId(hexId(n))],
  ['UUIDs', (n) => new UUID(`${n}`.repeat(32))],
  ['BSON subtypes', (n) => new Binary(Buffer.from('a'), 128 * n)],
  ['BSON longs', (n) => Long.fromInt(n)],
  ['Decimal128s', (n) => Decimal128.fromString(`${n}.5`)],
  ['Decimals', (n) => new Decimal(n).plus('0.5')],
  ['the precisions of Decimals', (n) => new precisions[n](1)],
  ['Decimals whose toJSON rounds', (n) => new Rounded(`1.${n}`)],
  ['Mongoose documents', (n) => member({ role: role(n) })],
  ['Mongoose subdocuments', (n) => member({ role: role(n) }).pets[0]],
  ['Sequelize rows', (n) => User.build({ name: 'ann', role: role(n) })],
  ['TypeORM entities', (n) => Object.assign(new Staff(), { name: 'ann', role: role(n) })],
  ['TypeORM operators', (n) => ({ where: { id: In([n]) } })],
  ['large Buffers', (n) => Buffer.alloc(2 ** 17).fill(n, 2 ** 17 - 1)],
])('tells %s apart, and hits for equal ones', (_, make) => {
  expect(entriesOf([make(0), make(1), make(0), make(1)])).toEqual([0, 1, 0, 1])
})

it.each([
  ['secret keys', (n) => createSecretKey(Buffer.of(n))],
  ['private keys', () => generateKeyPairSync('ed25519').privateKey],
  ['Web Crypto keys', (n) => subtle.importKey('raw', Buffer.alloc(16, n), 'AES-GCM', false, ['encrypt'])],
  ['running hashes', (n) => createHash('sha256').update(`${n}`)],
  ['Headers', (n) => new Headers({ role: role(n) })],
  ['Blobs', (n) => new Blob([`${n}`])],
  ['Requests', (n) => new Request('http://a/', { method: 'POST', body: `${n}` })],
  ['formatters', (n) => new Intl.DateTimeFormat('en', { timeZone: zone(n) })],
])('tells %s apart, and hits for the same one', async (_, make) => {
  const [a, b] = [await make(0), await make(1)]
  expect(entriesOf([a, b, a, b])).toEqual([0, 1, 0, 1])
})

it('does not verify a signature under another key', () => {
  const [issuer, other] = [generateKeyPairSync('ed25519'), generateKeyPairSync('ed25519')]
  const signature = sign(null, Buffer.from('a'), issuer.privateKey)
  const isSigned = memoize((key) => verify(null, Buffer.from('a'), key, signature))
  expect([isSigned(issuer.publicKey), isSigned(other.publicKey)]).toEqual([true, false])
})

it.each([
  ['Headers', new Headers(), (headers) => headers.set('role', 'guest')],
  ['a Request', new Request('http://a/'), (request) => request.headers.set('role', 'guest')],
  ['FormData', new FormData(), (form) => form.set('role', 'guest')],
  ['a Mongoose document', member(), (document) => document.tags.push('b')],
  ['a Sequelize row', User.build({ name: 'ann' }), (user) => user.set('role', 'guest')],
])('sees a change to %s', (_, value, change) => {
  let loads = 0
  const fn = memoize(() => ++loads)
  const before = [fn(value), fn(value)]
  change(value)
  expect([...before, fn(value)]).toEqual([1, 1, 2])
})

it.each([
  ['a Luxon date', () => DateTime.fromMillis(0), (date) => date.toFormat('cccc LLLL W') + date.localWeekday],
  [
    'a Mongoose document',
    () => member({ home: { city: 'Oslo' } }),
    (user) => user.home.city + user.pets[0].name + user.id,
  ],
  ['an ObjectId', () => new ObjectId(hexId(1)), String],
])('is not put off by the caches that reading %s fills', async (_, make, read) => {
  const logged = reports()
  let loads = 0
  const fn = memoize(async (value) => read(await value) && ++loads)
  const value = make()
  expect([await fn(value), await fn(value), await fn(make()), logged]).toEqual([1, 1, 1, []])
})

it.each([
  ['Sequelize', () => ({ transaction: new Transaction(sequelize) })],
  ['TypeORM', () => new DataSource({ type: 'postgres' }).createQueryRunner().manager],
])('points from a transaction of %s to inTransaction and bypass', (_, make) => {
  expect(() => memoize(() => 1)(make())).toThrow(/argument 1 .*inTransaction.*"bypass".*"key"/)
})

it('does not take an open connection for a value', async () => {
  const server = createServer((peer) => peer.end()).listen(0, '127.0.0.1')
  await once(server, 'listening')
  const socket = connect(server.address().port, '127.0.0.1')
  onTestFinished(() => void [socket.destroy(), server.close()])
  await once(socket, 'connect')
  expect(() => memoize(() => 1)({ client: { socket } })).toThrow(/inTransaction/)
})

it('tells Decimals apart when the program has replaced their toJSON', () => {
  const { toJSON } = Decimal.prototype
  onTestFinished(() => void Object.assign(Decimal.prototype, { toJSON }))
  Decimal.prototype.toJSON = Decimal.prototype.toNumber
  const texts = ['0.10000000000000000001', '0.10000000000000000002']
  expect(entriesOf([...texts, ...texts].map((text) => new Decimal(text)))).toEqual([0, 1, 0, 1])
})

it('adds nothing to the text of a value that shows all of itself, so its id is the same in every release', () => {
  const date = Temporal.PlainDate.from('2020-01-01')
  const ids = [new ObjectId(), new UUID(), new Binary(Buffer.of(1)), Decimal128.fromString('1'), Long.ONE]
  for (const value of [...ids, date, new Decimal(1), new Date(), new URL('http://a/'), Buffer.of(1)]) {
    expect(keyOf(value)).not.toContain('#')
  }
})
