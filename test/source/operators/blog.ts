// A small service on a real database, with a cache for each thing that operators are shown.
import pg from 'pg'
import { onTestFinished } from 'vitest'
import { registry } from '../../../src/cache/process/registry.js'
import { cacheOf, memoize } from '../../../src/index.js'
import { postgresSource } from '../../../src/postgres/index.js'

export const BLOG = `
  create table users (id int primary key, name text);
  create table articles (id int primary key, slug text unique, title text, author_id int references users);
  insert into users values (1, 'Ann'), (2, 'Bob');
  insert into articles values (1, 'one', 'A secret title', 1), (2, 'two', 'Second', 1), (3, 'three', 'Third', 2);
  create materialized view totals as select count(*) from articles`

/** The source, which the caller attaches, and cached functions that leave the registry with the test. */
export function blogOn({ url }, name = 'blog') {
  const pool = new pg.Pool({ connectionString: url }).on('error', () => {})
  onTestFinished(() => pool.end())
  function cachedQuery(name, textOf, client = pool) {
    const call = memoize(async (...values) => (await client.query(textOf(...values))).rows, {
      name,
      prefix: name,
    })
    onTestFinished(async () => {
      await cacheOf(call).clear()
      registry.groups.delete(name)
    })
    return call
  }
  return {
    source: postgresSource({ url, name, timeout: '20s' }),
    cachedQuery,
    article: cachedQuery('article', (slug) => ({
      text: 'select a.id, a.title, a.author_id, u.name from articles a left join users u on u.id = a.author_id where a.slug = $1',
      values: [slug],
    })),
    byTitle: cachedQuery('byTitle', () => "select id from articles where title = 'A secret title'"),
    totals: cachedQuery('totals', () => 'select * from totals'),
  }
}
