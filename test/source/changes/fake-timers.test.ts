// A test runner's set-up file can fake the timers before the package is imported.
import { describe, expect, it, vi } from 'vitest'
import { noPostgres, useDatabases } from '../support/database.js'
import { startService } from '../support/service.js'

vi.hoisted(() => vi.useFakeTimers({ toFake: ['setImmediate', 'performance'] }))

describe.skipIf(noPostgres)('a source that is imported under fake timers', () => {
  const create = useDatabases()

  it.each([0, 1])("sees another program's write, with maxStaleness %s", async (maxStaleness) => {
    const db = await create(
      'create table counter (id int primary key, n int); insert into counter values (1, 0)',
    )
    const { cachedQuery } = await startService(db.url, { maxStaleness })
    const read = cachedQuery('select n from counter where id = 1')
    await read()
    expect(await read.hits()).toBe(true)
    await db.psql('update counter set n = 1')
    expect(await read()).toEqual([{ n: 1 }])
  })
})
