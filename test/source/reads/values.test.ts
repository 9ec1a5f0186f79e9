// Values that are equal to the server though their texts differ.
import { beforeAll, describe, expect, it } from 'vitest'
import { noPostgres, useFollowedDatabase } from './support/followed.js'

const UUID = 'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11'
const BIG = '9007199254740993'

const KEYS = {
  small: ['int', 42],
  big: ['bigint', BIG],
  uid: ['uuid', `'${UUID}'`],
  word: ['text', "'42'"],
  phrase: ['varchar(20)', "'it''s a\\é'"],
  padded: ['char(5)', "'ab'"],
  loose: ['citext', "'Ann'"],
  folded: ['text collate folding', "'Ann'"],
  amount: ['numeric', '1.50'],
  flag: ['boolean', true],
  mood: ['mood', "'glad'"],
  positive: ['positive', 7],
  absent: ['int', null],
}

/** A condition that the row meets, and its parameters. These keep their entry when another row changes. */
const NARROWED = [
  ['small = $1', '042'],
  ["small = '+042'"],
  ['small = $1::bigint', 42],
  ['small = any($1::int[])', '{41,042}'],
  ['small = any(array[41, 42])'],
  ['small = any($1)', [42, null]],
  ['big = $1', BigInt(BIG)],
  [`big = ${BIG}`],
  ['uid = $1', UUID.toUpperCase()],
  ['word = $1', 42],
  ['word = $q$42$q$ /* a /* nested */ comment */ -- and small = 1'],
  ['phrase = $1', "it's a\\é"],
  ['flag = $1', true],
  ['flag = true'],
  ['mood = cast($1::text as mood)', 'glad'],
  ['positive = $1', '07'],
  ['small = $1 and small in ($1, 1)', 42],
]

const NOT_NARROWED = [
  ['small = $1', ' 42 '],
  ['small = 42.0'],
  ['small = 4.2e1'],
  ['small = 41.6::int'],
  ['small = $1::numeric::int', '41.6'],
  ['small = -(-42)'],
  ['-small = -42'],
  ['small = $1', { toPostgres: () => '42' }],
  ['small = any($1)', [[1], [42]]],
  ['small = any($1)', '{"42"}'],
  ['uid = $1', `{${UUID.replaceAll('-', '')}}`],
  ['word = 042::text'],
  ["word = '42x'::varchar(2)"],
  ["word = '4'\n'2'"],
  ["word = E'\\x342'"],
  ["word = U&'\\00342'"],
  ['word = $1', Buffer.from('42')],
  ['$1::int > 0 and word = $1::text', '042'],
  ["phrase = 'it''s a\\é'"],
  ['phrase = $1::bpchar', "it's a\\é  "],
  ['phrase collate folding = $1', "IT'S A\\É"],
  ['phrase::citext = $1', "IT'S A\\é"],
  ['padded = $1', 'ab '],
  ['loose = $1', 'ANN'],
  ['folded = $1', 'ANN'],
  ['amount = $1', '1.5'],
  ['flag = $1', 'yes'],
  ['absent is null'],
  ['absent is not distinct from $1', null],
]

describe.skipIf(noPostgres)('a value', () => {
  const db = useFollowedDatabase()
  const names = Object.keys(KEYS)
  const insert = `insert into things (${names}) values (${Object.values(KEYS).map(([, value]) => `${value}`)})`
  const another = `insert into things (small, big, uid, word, phrase, flag, mood, positive)
    values (1000, 1, gen_random_uuid(), 'x', 'x', false, 'sad', 1)`

  beforeAll(() =>
    db.create(`
      create extension citext;
      create collation folding (provider = icu, locale = 'und-u-ks-level2', deterministic = false);
      create type mood as enum ('sad', 'glad');
      create domain positive as int check (value > 0);
      create table things (${names.map((name) => `${name} ${KEYS[name][0]}`)});
      ${names.map((name) => `create index on things (${name})`).join(';')}`),
  )

  const count = (condition, values) => () => db.rows(`select count(*) from things where ${condition}`, values)

  it.each(NARROWED)('selects only its rows in %s', (condition, ...values) =>
    db.expectFollowed(count(condition, values), { keeps: [another], changes: [insert] }),
  )

  it.each(NOT_NARROWED)('is followed in %s', (condition, ...values) =>
    db.expectFollowed(count(condition, values), { changes: [insert] }),
  )

  it('is followed as a boolean that is cast to text', () =>
    db.expectFollowed(count('word = true::text', []), {
      changes: ["insert into things (word) values ('true')"],
    }))

  it('selects no row if it is NULL', () =>
    db.expectFollowed(count('absent = $1', [null]), { keeps: [insert] }))

  it('counts as it was sent, though the caller changes its array', () => {
    async function load() {
      const ids = [42]
      const client = await db.pool.connect()
      const answer = client.query('select count(*) from things where small = any($1)', [ids])
      ids[0] = 1
      return (await answer.finally(() => client.release())).rows
    }
    return db.expectFollowed(load, { changes: [insert] })
  })

  it('is not asked twice for its toPostgres', async () => {
    let calls = 0
    await db.cached(count('small = $1', [{ toPostgres: () => ++calls }]))()
    expect(calls).toBe(1)
  })

  it('is followed from the result where JSON would round it', async () => {
    await db.migrate(
      `create table pages (id bigint primary key, title text); insert into pages values (${BIG}, 'a')`,
    )
    const load = () => db.rows('select json_build_array(id, title) from pages order by id limit 1')
    await db.expectFollowed(load, { changes: ["update pages set title = 'b'"] })
  })

  it('is not passed on by a join that ignores case', async () => {
    await db.migrate('create table names (name text primary key)')
    const load = () => db.rows("select count(*) from things join names on name = folded where folded = 'ann'")
    await db.write(insert)
    await db.expectFollowed(load, { changes: ["insert into names values ('ANN')"] })
  })
})
