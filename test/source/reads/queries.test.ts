// Each form of query, with writes that change its result, and writes that must not cost it a hit.
import { beforeAll, beforeEach, describe, expect, it } from 'vitest'
import {
  BLOG_ROWS,
  BLOG_TABLES,
  editComment,
  newComment,
  newPost,
  newUser,
  rename,
  rescore,
  retitle,
} from './support/blog.js'
import { noPostgres, useFollowedDatabase } from './support/followed.js'

const VIEW_ALL = 'update posts set views = views + 1'

/** By name: the query, the writes that keep its entry, and those that change its result. */
const EQUALITIES = {
  'an empty result, then an insert': ['select * from posts where id = 7', [newPost(6, 1)], [newPost(7, 1)]],
  'a row that enters and leaves a condition': [
    'select id from posts where author_id = 2 order by id',
    ['update posts set author_id = 3 where id = 1'],
    ['update posts set author_id = 2 where id = 3', 'update posts set author_id = null where id = 2'],
  ],
  'IN and = ANY': [
    {
      text: 'select title from posts where id in (1, $1, 3) and author_id = any($2) order by id',
      values: [2, [1, 2]],
    },
    [retitle(4), newPost(6, 1)],
    [retitle(2), retitle(3)],
  ],
  'a list of rows': [
    'select body from comments where (post_id, author_id) in ((1, 2), (2, 1)) order by id',
    [editComment(4)],
    [editComment(1), editComment(3)],
  ],
  'two equalities together': [
    'select count(*) from comments where post_id = 1 and author_id = 3',
    [newComment(5, 1, 1), newComment(6, 2, 3)],
    [newComment(7, 1, 3)],
  ],
  'OR on one column': [
    'select title from posts where id = 1 or id = 2 order by id',
    [retitle(3)],
    [retitle(2)],
  ],
  'OR on two columns': [
    'select title from posts where id = 2 or author_id = 1 order by id',
    [],
    [retitle(3), retitle(2)],
  ],
  NOT: [
    'select title from posts where not id = 1 and id not in (2, 3) order by id',
    [VIEW_ALL],
    [retitle(4)],
  ],
  'NOT IN a subquery': [
    'select id from users where id not in (select author_id from posts) order by id',
    [retitle(1)],
    [newPost(6, null)],
  ],
  'NOT EXISTS': [
    'select id from posts p where id = 3 and not exists (select * from comments where post_id = p.id)',
    [newComment(5, 1), editComment(1)],
    [newComment(6, 3)],
  ],
  "a left join's ON about its left side": [
    'select p.title, u.name from posts p left join users u on u.id = p.author_id and p.id = 1 order by p.id',
    [],
    [retitle(2), rename(1), newPost(6, 1)],
  ],
  "a right join's ON about its right side": [
    'select p.title, u.name from users u right join posts p on u.id = p.author_id and p.id = 1 order by p.id',
    [],
    [retitle(2), newPost(6, 1)],
  ],
  "a full join's ON": [
    'select p.id, u.name from posts p full join users u on u.id = p.author_id and u.id = 1 order by 1, 2',
    [],
    [rename(4), newPost(6, 2)],
  ],
  "a subquery's condition about the outer query": [
    'select title, (select count(*) from comments where p.id = 1) from posts p order by id',
    [],
    [retitle(2), newComment(5, 4)],
  ],
  'an inner join whose other row appears later': [
    'select u.name from posts p join users u on u.id = p.author_id where p.id = 5',
    [retitle(5)],
    [newUser(9), rename(9)],
  ],
  'an equality that a join passes on': [
    'select c.body from posts p join comments c on c.post_id = p.id where p.id = 1 order by c.id',
    [newComment(5, 2)],
    [newComment(6, 1)],
  ],
  'a left join that WHERE makes an inner one': [
    'select count(*) from posts p left join users u on u.id = p.author_id where u.id = 1',
    [newPost(6, 2)],
    [newPost(7, 1)],
  ],
  'a self-join': [
    'select b.title from posts a join posts b on b.author_id = a.author_id where a.id = 1 order by b.id',
    [],
    [retitle(3), newPost(6, 1)],
  ],
  'a condition on a subquery with a LIMIT': [
    'select id from (select id from posts order by score desc limit 2) top where id = 2',
    [],
    [rescore(3, 99)],
  ],
  'a condition on a subquery with a window': [
    'select place from (select id, rank() over (order by score) place from posts) ranked where id = 2',
    [],
    [rescore(3, 99)],
  ],
  'a CTE named like a table': [
    'with posts as (select id + 1 as id, title from posts) select title from posts where id = 2',
    [],
    [retitle(1)],
  ],
  'a table named like a CTE that is out of sight': [
    'select (with users as (select 1 as id) select id from users), (select name from users where id = 1)',
    [rename(2)],
    [rename(1)],
  ],
  'a recursive CTE': [
    `with recursive chain (id) as (select id from posts where id = 4 union select author_id from posts join chain using (id))
     select id from chain order by id`,
    [rename(1)],
    ['update posts set author_id = 2 where id = 3'],
  ],
  'set operations': [
    '(select id from users where id = 4 union select id from posts where id = 7) except select post_id from comments',
    [newPost(6, 1), editComment(4)],
    [newPost(7, 1), newComment(5, 7)],
  ],
  'columns that an alias renames': [
    'select title from posts p (author_id, id) where id = 3',
    [retitle(3)],
    [retitle(4)],
  ],
}

const COLUMNS = {
  aggregates: ['select count(*), sum(score) from posts', [retitle(1)], [rescore(5, 6), newPost(6, 1, 0)]],
  DISTINCT: ['select distinct author_id from posts order by 1 limit 2', [VIEW_ALL], [newPost(6, 0)]],
  'DISTINCT ON': [
    'select distinct on (author_id) id, title from posts order by author_id, score',
    [retitle(1)],
    [retitle(3), rescore(1, 0)],
  ],
  windows: [
    'select id, sum(views) over () from posts order by id limit 1',
    [retitle(1)],
    ['update posts set views = 1 where id = 5'],
  ],
  'a named window': [
    'select id, rank() over w from posts window w as (order by score) order by id limit 1',
    [retitle(1)],
    [rescore(5, 99)],
  ],
  '*': ['select * from posts where id = 1', [retitle(2)], [VIEW_ALL]],
  'a whole row': [
    'select p, to_json(u.*) from posts p, users u where p.id = 1 and u.id = 1',
    [],
    [VIEW_ALL, rename(1)],
  ],
  USING: [
    'select id, title, body from posts join comments using (id) where id = 2',
    [retitle(1), editComment(1)],
    [editComment(2), retitle(2)],
  ],
  'USING in a full join': ['select id from posts full join users using (id) where id = 7', [], [newUser(7)]],
  NATURAL: [
    'select count(*) from posts natural join comments',
    [retitle(1)],
    ['update comments set author_id = 1 where id = 1'],
  ],
  "ORDER BY an output's alias": [
    'select id, views as score from posts order by score desc, id limit 1',
    [rescore(5, 99)],
    ['update posts set views = 9 where id = 5'],
  ],
  "ORDER BY an output's number": [
    'select id, score from posts order by 2 desc limit 1',
    [retitle(5)],
    [rescore(5, 99)],
  ],
  'ORDER BY the name that a subquery gives its output': [
    'select id, (select name as title from users where id = author_id) from posts order by title, id limit 1',
    [retitle(2)],
    ["update users set name = 'aa' where id = 3"],
  ],
  "GROUP BY an output's alias": [
    'select score / 100 as band, count(*) from posts group by band order by 2 desc limit 1',
    [retitle(1)],
    [rescore(5, 100)],
  ],
  'GROUP BY a number': [
    'select author_id, views, count(*) from posts group by 1, 2 order by 1, 2 offset 1 limit 1',
    [retitle(1)],
    ['update posts set views = 9 where id = 3'],
  ],
  'grouping sets': [
    'select author_id, sum(score) from posts group by rollup (1) order by 1 desc limit 1',
    [],
    [rescore(1, 0)],
  ],
  'HAVING and FILTER': [
    'select author_id, count(*) filter (where views > 0) from posts group by 1 having min(score) > 25 order by 1',
    [retitle(1)],
    [rescore(3, 26), VIEW_ALL],
  ],
  'a function that returns a set, in a column that nobody uses': [
    'select count(*) from (select generate_series(1, score) from posts) series',
    [retitle(1)],
    [rescore(1, 1)],
  ],
  'a function in FROM': [
    {
      text: 'select p.title from unnest($1::int[]) wanted (id) join posts p on p.id = wanted.id',
      values: [[2]],
    },
    [VIEW_ALL],
    [retitle(2)],
  ],
  "an outer query's aggregate in a subquery": [
    'select (select max(p.score)) from posts p',
    [],
    [rescore(5, 99)],
  ],
  'FOR UPDATE OF an alias': [
    'select title from posts p where id = 1 for update of p',
    [retitle(2)],
    [retitle(1)],
  ],
}

const TOP_TWO = 'order by p.score desc limit 2'

const ROWS = {
  'LIMIT and OFFSET': [
    'select id, title from posts order by score desc limit 2 offset 1',
    [retitle(1), retitle(4)],
    [retitle(3), 'delete from posts where id = 1', rescore(5, 99)],
  ],
  'a page with no key in it': [`select title from posts p ${TOP_TWO}`, [VIEW_ALL], [retitle(2)]],
  'a page whose only key can be NULL': [
    `select author_id, title from posts p ${TOP_TWO}`,
    [],
    ['update posts set author_id = null where id = 1', retitle(1)],
  ],
  'a left join that shows only the key of the row that it found': [
    'select p.title, u.id, u.name from posts p left join users u on u.id = p.author_id order by p.id limit 2',
    [newUser(5), rename(3)],
    [rename(2), 'delete from users where id = 1', newUser(1)],
  ],
  'the same inside JSON': [
    `select coalesce(json_agg(json_build_array(c.id, (
      select json_build_array(id, name) from users where id = c.author_id)) order by c.id), '[]')
    from comments c where post_id = 1`,
    [newUser(5), rename(3)],
    [rename(2), 'delete from users where id = 1', newUser(1)],
  ],
  'the same with a default in place of a missing key': [
    'select p.title, coalesce(u.id, 0) from posts p left join users u on u.id = p.author_id order by p.id',
    [],
    [newUser(9)],
  ],
  'the same in a list, which is empty for a missing row': [
    `select title, (select coalesce(json_agg(id), '[]') from users where id = p.author_id) from posts p order by id`,
    [],
    [newUser(9)],
  ],
  'a join to one row, which is found by another key': [
    "select p.author_id, title from posts p join users u on u.id = p.author_id where u.name = 'bob' order by p.id",
    [newPost(6, 1)],
    [newPost(7, 2), 'update users set id = 9 where id = 2', 'delete from posts where id = 5', newPost(8, 9)],
  ],
  'a subquery for one row': [
    "select * from posts where author_id = (select id from users where name = 'bob') order by id",
    [newPost(6, 1)],
    [newPost(7, 2)],
  ],
  'EXISTS of one row': [
    "select * from posts p where exists (select from users where id = p.author_id and name = 'bob') order by id",
    [newPost(6, 1)],
    [newPost(7, 2)],
  ],
  'EXISTS of a count, which always has a row': [
    'select title from posts p where exists (select count(*) from users where id = p.author_id and id = 2) order by id',
    [],
    [newPost(6, 1)],
  ],
  'a left join by IN, which can find several rows': [
    'select count(*) from posts p left join users u on u.id in (select author_id from comments where post_id = p.id)',
    [],
    ['delete from users where id = 2'],
  ],
  'a count in a subquery': [
    `select id, (select count(*) from comments where post_id = p.id) from posts p ${TOP_TWO}`,
    [newComment(5, 3), editComment(1)],
    [newComment(6, 2)],
  ],
  'a count that the page is sorted by': [
    'select id, (select count(*) from comments where post_id = p.id) n from posts p order by n desc, id limit 2',
    [editComment(1)],
    [newComment(5, 4)],
  ],
  'a left join by a value in the result': [
    `select p.author_id, u.name from posts p left join users u on u.id = p.author_id ${TOP_TWO} offset 3`,
    [rename(1), newUser(8)],
    [newUser(9), rename(3)],
  ],
  'a left join whose key shows only once it has a row': [
    'select u.id, u.name from posts p left join users u on u.id = p.author_id where p.id = 5',
    [rename(1)],
    [newUser(9), rename(9)],
  ],
  'a left join that repeats rows before the page': [
    'select p.id, c.body from posts p left join comments c on c.post_id = p.id order by p.id limit 1 offset 3',
    [],
    [newComment(5, 1)],
  ],
  'a left join that WHERE looks at': [
    'select p.id from posts p left join comments c on c.post_id = p.id where c.id is null order by 1',
    [],
    ['delete from comments where id = 4'],
  ],
  'a left join that is counted': [
    `select p.id, p.title, count(c.id) from posts p left join comments c on c.post_id = p.id group by p.id ${TOP_TWO}`,
    [newComment(5, 3), retitle(3)],
    [newComment(6, 2), retitle(1)],
  ],
  'a left join whose count the page is sorted by': [
    'select p.id from posts p left join comments c on c.post_id = p.id group by p.id order by count(*) desc, 1 limit 2',
    [],
    [newComment(5, 4)],
  ],
  'a left join that nothing uses': [
    'select count(distinct p.id) from posts p left join comments c on c.post_id = p.id',
    [newComment(5, 1)],
    [newPost(6, 1)],
  ],
  'a left join that only repeats rows': [
    'select count(*) from posts p left join comments c on c.post_id = p.id',
    [],
    [newComment(5, 1)],
  ],
  'a left join of counts': [
    `select p.id, n from posts p left join (select post_id, count(*) n from comments group by 1) c on c.post_id = p.id
     ${TOP_TWO} offset 1`,
    [newComment(5, 1)],
    [newComment(6, 3)],
  ],
  'LATERAL, with keys inside JSON': [
    `select p.id, c.list from posts p left join lateral (
       select json_agg(json_build_object('by', author_id, 'name', (select name from users where id = c.author_id)) order by id) list
       from comments c where post_id = p.id) c on true ${TOP_TWO}`,
    [rename(4), newUser(8), newComment(5, 4)],
    [newComment(6, 2, 9), newUser(9), rename(2)],
  ],
  'a row in JSON whose columns an alias renames': [
    'select to_json(p) from posts p (author_id, id) order by score limit 1',
    [],
    [retitle(5)],
  ],
  'an inner LATERAL, which can drop a row': [
    `select p.id from posts p, lateral (select from comments where post_id = p.id limit 1) c ${TOP_TWO} offset 1`,
    [],
    [newComment(5, 3)],
  ],
  'a key that a subquery shows only if it has a row': [
    'select (select p.id from comments where post_id = p.id limit 1), title from posts p order by score limit 1',
    [],
    [retitle(5), newComment(5, 5)],
  ],
}

describe.skipIf(noPostgres)('a query', () => {
  const db = useFollowedDatabase()
  beforeAll(() => db.create(BLOG_TABLES))
  beforeEach(() => db.write(BLOG_ROWS).then(db.settle))

  describe.each(Object.entries({ equalities: EQUALITIES, columns: COLUMNS, 'rows of the result': ROWS }))(
    'by %s',
    (_, cases) => {
      it.each(Object.entries(cases))('is followed through %s', (_, [query, keeps, changes]) =>
        db.expectFollowed(() => db.rows(query), { keeps, changes }),
      )
    },
  )

  it('is analysed anew when a number in its text means another output', async () => {
    const sortedBy = (number) => () =>
      db.rows(`select id, score, views from posts order by ${number} desc, 1 limit 1`)
    await db.expectFollowed(sortedBy(2), { keeps: ['update posts set views = 1 where id = 4'] })
    await db.expectFollowed(sortedBy(3), { changes: ['update posts set views = 2 where id = 5'] })
  })

  it('is followed with several statements in its text', () => {
    const text =
      'select id, title from posts order by id limit 1; select 4; select name from users where id = 2'
    const load = async () => (await db.pool.query(text)).map(({ rows }) => rows)
    return db.expectFollowed(load, { keeps: [rename(1)], changes: [retitle(1), rename(2)] })
  })

  it('is followed as a named statement, also when its text is left out', async () => {
    const client = await db.pool.connect()
    await client.query({ name: 'title', text: 'select title from posts where id = $1', values: [1] })
    const load = async () => (await client.query({ name: 'title', values: [2] })).rows
    await db
      .expectFollowed(load, { keeps: [retitle(1)], changes: [retitle(2)] })
      .finally(() => client.release())
  })

  it.each([
    ["rowMode: 'array'", { rowMode: 'array' }],
    ['type parsers that change its keys', { types: { getTypeParser: () => (text) => `${text}0` } }],
    [
      'two outputs of one name',
      { text: 'select id, title, author_id as id from posts order by score limit 1' },
    ],
  ])('is narrowed by its rows with %s', (_, config) => {
    const load = () => db.rows({ text: 'select id, title from posts order by score limit 1', ...config })
    return db.expectFollowed(load, { keeps: [retitle(1)], changes: [retitle(5)] })
  })

  it('is followed with a result in binary', () => {
    const query = { text: 'select id, title from posts order by score limit $1', values: [1], binary: true }
    return db.expectFollowed(() => db.rows(query), { changes: [retitle(5)] })
  })

  it('is followed with more rows than are looked at', async () => {
    await db.write("insert into posts select n, 1, 'many', n from generate_series(10, 1500) n")
    await db.expectFollowed(() => db.rows('select id, title from posts order by id'), {
      changes: [retitle(1500)],
    })
  })

  it('is followed when it fails and the loader goes on', async () => {
    const load = () =>
      db.rows('select id, 1 / (score - 5) from posts order by id').catch(({ message }) => message)
    expect(await load()).toBe('division by zero')
    await db.expectFollowed(load, { changes: [rescore(5, 6)] })
  })

  it('is followed once its table has more shapes than are kept', async () => {
    const columns = Array.from({ length: 8 }, (_, at) => `c${at}`)
    await db.migrate(
      `create table wide (id int primary key, ${columns.map((name) => `${name} int default 0`)})`,
    )
    await db.write('insert into wide values (1)')
    const read = db.cached((mask) =>
      db.rows(`select ${columns.filter((_, at) => mask & (1 << at))} from wide where id = 1`),
    )
    for (let mask = 1; mask < 256; mask++) await read(mask)
    await db.write('update wide set c0 = 1')
    for (const mask of [1, 255]) expect(await read(mask)).toMatchObject([{ c0: 1 }])
  })
})
