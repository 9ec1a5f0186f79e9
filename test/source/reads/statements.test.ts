import { loadModule, parseSync } from 'libpg-query'
import { beforeAll, describe, expect, it, vi } from 'vitest'
import { Catalog } from '../../../src/postgres/reads/catalog/catalog.js'
import { StatementCache } from '../../../src/postgres/reads/statements/statement-cache.js'

describe('the cache of statements', () => {
  beforeAll(() => loadModule())

  function create() {
    const parse = vi.fn(parseSync)
    const catalog = new Catalog({
      relations: [],
      functions: [],
      aggregates: [],
      setReturning: [],
      version: '',
    })
    return { parse, statements: new StatementCache(catalog, parse) }
  }

  it('parses a statement once, whatever values and comments are written into it', () => {
    const { parse, statements } = create()
    for (let n = 0; n < 100; n++)
      statements.get(`select ${n}, 'it''s ${n}', $x$${n}$x$ /* trace ${n} */`, false)
    expect(parse).toHaveBeenCalledTimes(1)
  })

  it('does not parse a statement that is too long', () => {
    const { parse, statements } = create()
    expect(statements.get(`select ${'1,'.repeat(60_000)}1`, false).analysis.refusal.topic).toBe('size')
    expect(parse).not.toHaveBeenCalled()
  })

  it('keeps a statement that is in use, and forgets the others', () => {
    const { parse, statements } = create()
    const nth = (n) => `select 1 as "${n}"${' '.repeat(20_000)}`
    for (let n = 1; n <= 150; n++) for (const text of [nth(0), nth(n)]) statements.get(text, true)
    expect(parse).toHaveBeenCalledTimes(151)
    statements.get(nth(1), true)
    expect(parse).toHaveBeenCalledTimes(152)
  })

  it.each([
    "select 1::float(24), 2::float(53), 3::numeric(10, 2), interval '1' day, date '2020-01-01'",
    "select x'1f', b'01', n'a', 1e-3, .5, 1., $1, a$1, \"1\", e'\\''",
    `select ${'1, '.repeat(60)} 1::float(24), '1'::interval(3), current_timestamp(2)`,
  ])('parses the template of %s', (text) => {
    expect(create().statements.get(text, false).analysis.refusal).toBeUndefined()
  })
})
