// Forms that look like ones which a rule knows, and are not.
import { setTimeout as sleep } from 'node:timers/promises'
import { beforeAll, describe, expect, it } from 'vitest'
import { warnOfUnseenDrivers } from '../../../src/postgres/reads/driver/unseen-drivers.js'
import { scratchFolder, writeFiles } from '../../package/support.js'
import { reports } from '../../support/by-hand.js'
import { noPostgres, useFollowedDatabase } from './support/followed.js'

describe.skipIf(noPostgres)('the uncached answer is given', () => {
  const db = useFollowedDatabase()

  beforeAll(() =>
    db.create(
      `create table a (id int primary key, name text unique); insert into a values (1, 'x');
      create table b (id int primary key, a_id int references a); insert into b values (1, 1);
      create table bare (v text); create materialized view frozen as select 1 v;
      create function quoted() returns text language sql stable as $$ select '"' || (select v from bare) || '"' $$;
      create function of_frozen() returns int language sql stable as 'select v from frozen';
      create function by_default(v int = of_frozen()) returns int language sql immutable as 'select v'`,
      { exclude: ['bare'] },
    ),
  )

  it('under EXCEPT ALL, where a repeated row counts', () =>
    db.expectFollowed(
      () =>
        db.rows(
          'select distinct id from (select a.id from a left join b on b.a_id = a.id except all select id from a) x',
        ),
      { changes: ['insert into b values (2, 1)'] },
    ))

  it('for an array inside an array', () =>
    db.expectFollowed(() => db.rows(`select id from a where name = any(array['{p,q}'::text[]])`), {
      changes: [`insert into a values (2, 'p')`],
    }))

  it('for JSON that is nested so that its paths double at each level', () => {
    let query = 'select id a from a where id = 7'
    for (let level = 0; level < 40; level++)
      query = `select json_build_array(a, a) a from (${query} offset 0) x`
    return db.expectFollowed(() => db.rows(query), {})
  })

  it.each([
    ['a function whose body has a stray quote', 'select quoted()', 'public.bare'],
    ["a function's default argument", 'select by_default()', 'materialized view'],
  ])('for %s', (_what, query, phrase) => db.expectRefused(() => db.rows(query), phrase))

  it('after a load that gave up on a query', async () => {
    const pending = []
    const get = db.cached(async () => {
      await db.rows('select from a')
      const slow = db.rows('select pg_sleep(0.5), count(*) from b')
      pending.push(slow)
      return Promise.race([slow, sleep(50, 'none')])
    })
    await get()
    await Promise.all(pending)
    await get()
    await Promise.all(pending)
    expect(get.loads).toBe(2)
  })
})

describe('postgres.js', () => {
  const folder = scratchFolder()

  it.each([
    ['3.4.7', 1],
    ['4.0.0', 0],
  ])('%s is warned of %i time when it is found installed', async (version, warnings) => {
    const logged = reports()
    await writeFiles(folder, { 'node_modules/postgres/package.json': { version } })
    warnOfUnseenDrivers(folder)
    expect(logged).toHaveLength(warnings)
  })
})
