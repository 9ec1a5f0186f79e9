// Random SELECTs over the tables of random-schema.ts. Each has one right result, up to the order of its rows: whatever
// is cut off or aggregated in order is sorted by its `ties` too, which tell its rows apart.
import { quote, TABLES } from './random-schema.js'

const TABLE_COLUMNS = { id: 'key', a: 'key', b: 'key', v: 'int', w: 'int' }

export function randomQuery({ pick, chance, upTo, oneOf, times }, schema) {
  const values = []
  const ctes = []
  const tables = new Set()
  const json = pick(['json', 'jsonb', 'jsonb'])
  let names = 0

  /** Mostly one that the query has not named yet: a second mention would cover for a mistake about the first. */
  function table() {
    const unnamed = TABLES.filter((name) => !tables.has(name))
    const name = pick(unnamed.length > 0 && chance(0.9) ? unnamed : TABLES)
    tables.add(name)
    return name === 'p' && chance(0.1) ? 'seen' : name
  }

  const parameter = (value) => `$${values.push(value)}`
  const key = () => (chance(0.5) ? parameter(schema.key()) : quote(schema.key()))
  const ofType = (columns, type) => columns.filter((column) => column.type === type)
  const sqlOf = (columns) => columns.map(({ sql }) => sql)
  const anyOf = (columns, type) =>
    pick(ofType(columns, type))?.sql ?? (type === 'key' ? `null::${schema.type}` : '(1 + 0)')

  /** Mostly an `id`, as in real joins. */
  function keyOf(columns) {
    const ids = ofType(columns, 'key').filter(({ sql }) => sql.endsWith('.id'))
    return anyOf(ids.length > 0 && chance(0.5) ? ids : columns, 'key')
  }

  function condition(own, outer, depth) {
    const inner = () => condition(own, outer, depth - 1)
    return oneOf(
      () => `${keyOf(own)} = ${key()}`,
      () => `${key()} = ${keyOf([...own, ...outer])}`,
      () => `${keyOf(own)} ${pick(['in', 'in', 'not in'])} (${times(upTo(4), key)})`,
      () => `${keyOf(own)} = any(${parameter(times(upTo(4, 0), schema.key))})`,
      () => `(${keyOf(own)}, ${keyOf(own)}) in ((${key()}, ${key()}), (${key()}, ${key()}))`,
      () => `${keyOf(own)} ${pick(['=', '=', '<>', 'is not distinct from'])} ${keyOf([...own, ...outer])}`,
      () => `${anyOf(own, 'int')} ${pick(['>', '<='])} ${upTo(3)}`,
      () => `${keyOf(own)} is ${pick(['', 'not'])} null`,
      depth > 0 && (() => `(${inner()} ${pick(['or', 'and'])} ${inner()})`),
      depth > 0 && (() => `not (${inner()})`),
      depth > 0 && (() => `${keyOf(own)} = (${single([...own, ...outer], depth - 1, 'key', true)})`),
      depth > 0 && (() => `${pick(['', 'not'])} exists (${select([...own, ...outer], depth - 1).sql})`),
      depth > 0 &&
        (() => `${keyOf(own)} ${pick(['in', 'not in'])} (${single([...own, ...outer], depth - 1, 'key')})`),
    )
  }

  function range(outer, siblings, depth) {
    const alias = `t${names++}`
    const named = (sql, { columns, ties }) => ({
      sql: `${sql} ${alias}`,
      alias,
      columns: columns.map(({ name, type }) => ({ sql: `${alias}.${name}`, type })),
      ties: ties.map((name) => `${alias}.${name}`),
    })
    if (depth <= 0 || chance(0.55)) {
      const columns = Object.entries(TABLE_COLUMNS).map(([name, type]) => ({ name, type }))
      return named(table(), { columns, ties: ['seq', 'w'] })
    }
    const form = pick(['plain', 'lateral', 'lateral', 'with'])
    const inner = select({ plain: outer, lateral: [...outer, ...siblings], with: [] }[form], depth - 1)
    if (form === 'with') return named(`c${ctes.push(`c${ctes.length + 1} as (${inner.sql})`)}`, inner)
    return {
      ...named(`${form === 'lateral' ? form : ''} (${inner.sql})`, inner),
      isLateral: form === 'lateral',
    }
  }

  function from(outer, depth, joins = pick([0, 0, 0, 1, 1, 1, 2])) {
    let left = range(outer, [], depth)
    for (let count = 0; count < joins; count++) {
      const isNested = chance(0.12)
      const right = isNested ? from(outer, 0, 1) : range(outer, left.columns, depth)
      const kind = pick([
        'left',
        'left',
        'left',
        'left',
        'inner',
        right.isLateral ? 'left' : pick(['right', 'full']),
      ])
      const columns = [...left.columns, ...right.columns]
      const on = [
        right.isLateral && chance(0.8) ? 'true' : `${keyOf(right.columns)} = ${keyOf(left.columns)}`,
      ]
      if (chance(0.25)) on.push(condition(columns, outer, depth - 1))
      const sql = `${left.sql} ${kind} join ${isNested ? `(${right.sql})` : right.sql} on ${on.join(' and ')}`
      left = { sql, columns, ties: [...left.ties, ...right.ties], first: left.first ?? left }
    }
    return left
  }

  /** FROM and WHERE. A subquery is mostly tied to the query around it. */
  function rows(outer, depth) {
    const source = from(outer, depth)
    const leading = source.first && chance(0.7) ? source.first : source
    const where = times(pick([0, 0, 0, 1, 1, 2]), () => condition(leading.columns, outer, depth))
    if (chance(0.2)) where.push(`${keyOf(source.columns)} = ${key()}`)
    if (outer.length > 0 && chance(0.8)) where.push(`${keyOf(leading.columns)} = ${keyOf(outer)}`)
    return {
      ...source,
      leading,
      sql: `from ${source.sql} ${where.length > 0 ? `where ${where.join(' and ')}` : ''}`,
    }
  }

  function jsonOf({ columns, alias }, outer, depth) {
    const members = sqlOf([{ sql: keyOf(columns) }, ...times(upTo(3), () => value(columns, outer, depth))])
    return oneOf(
      () => `${json}_build_array(${members})`,
      () => `${json}_build_object(${members.map((member) => `'k${upTo(9)}', ${member}`)})`,
      alias && (() => `${json}_build_array(to_${json}(${alias}), ${members})`),
    )
  }

  function value(columns, outer, depth) {
    const all = [...columns, ...outer]
    const type = pick(['key', 'int', 'json'])
    if (depth > 0 && chance(0.25)) return { type, sql: `(${single(all, depth - 1, type, true)})` }
    if (chance(0.05))
      return { type: 'int', sql: `case when ${condition(columns, outer, depth)} then 1 else 0 end` }
    if (chance(0.05))
      return { type: 'key', sql: `coalesce(${keyOf(columns)}, ${chance(0.5) ? key() : keyOf(all)})` }
    return pick(chance(0.9) ? columns : all)
  }

  function aggregate(source, outer, depth, type = pick(['int', 'json'])) {
    const filter = chance(0.1) ? `filter (where ${condition(source.columns, [], 0)})` : ''
    const list = () => `${json}_agg(${jsonOf(source, outer, depth)} order by ${source.ties}) ${filter}`
    if (type === 'json') return { type, sql: `coalesce(${list()}, '[]')` }
    const sql = pick([
      'count(*)',
      `count(distinct ${keyOf(source.columns)})`,
      `${pick(['sum', 'sum', 'max'])}(${anyOf(source.columns, 'int')})`,
    ])
    return { type, sql: `${sql} ${filter}` }
  }

  /** A SELECT of one column, and if it `isScalar` of at most one row. */
  function single(outer, depth, type, isScalar = false) {
    const source = rows(outer, depth)
    if (type !== 'key' && chance(0.7))
      return `select ${aggregate(source, outer, depth, type).sql} ${source.sql}`
    const output = type === 'json' ? jsonOf(source, outer, depth) : anyOf(source.columns, type)
    return `select ${output} ${source.sql} ${isScalar ? `order by ${source.ties} limit 1` : ''}`
  }

  function setOperation(outer, depth) {
    const [left, right] = times(2, () => single(outer, depth, 'key'))
    const operator = pick(['union', 'union all', 'except', 'intersect'])
    const sql = `select * from ((${left}) ${operator} (${right})) t${names++} (o)`
    return { sql, columns: [{ name: 'o', type: 'key' }], ties: ['o'] }
  }

  function select(outer, depth, isTop = false) {
    if (chance(0.04)) return setOperation(outer, depth)
    const source = rows(outer, depth)
    const form = pick([
      'plain',
      'plain',
      'plain',
      'plain',
      'grouped',
      'grouped',
      'total',
      'distinct',
      'distinct on',
    ])
    const keys = times(upTo(2), () => ({ type: 'key', sql: keyOf(source.leading.columns) }))
    const outputs = form === 'total' ? [] : keys.slice(form === 'distinct' || chance(0.85) ? 0 : 1)
    const isGrouped = form === 'grouped' || form === 'total'
    for (let count = upTo(form === 'distinct' ? 1 : 4); count > 0; count--) {
      outputs.push(isGrouped ? aggregate(source, outer, depth) : value(source.columns, outer, depth))
    }
    if (form === 'plain' && chance(0.3)) outputs.push({ type: 'json', sql: jsonOf(source, outer, depth) })
    if (form === 'plain' && chance(0.2)) {
      const over = `over (${chance(0.5) ? `partition by ${keyOf(source.columns)}` : ''})`
      outputs.push({
        type: 'int',
        sql: `${pick(['count(*)', `sum(${anyOf(source.columns, 'int')})`])} ${over}`,
      })
    }
    if (form === 'plain' && chance(0.03)) {
      outputs.push({ type: 'int', sql: `generate_series(2, ${anyOf(source.columns.slice(0, 4), 'int')})` })
    }
    const ties = { grouped: sqlOf(keys), total: [], distinct: sqlOf(outputs) }[form] ?? source.ties
    const tieOutputs = form === 'distinct' || isTop ? [] : ties.map((sql) => ({ type: 'tie', sql }))
    // An output is sometimes named like a table's column, which ORDER BY then does not mean.
    const columns = [...outputs, ...tieOutputs].map((output, at) => ({
      ...output,
      name: ['id', 'w', 'a'][at] ?? `o${at}`,
    }))

    const sortable = columns.flatMap(({ name, type }, at) => (type === 'json' ? [] : [name, at + 1]))
    const first =
      isGrouped || form === 'distinct' || chance(0.3) ? pick(sortable) : anyOf(source.leading.columns, 'int')
    const byOutputs = form === 'distinct' ? columns.map((_, at) => at + 1) : ties
    const order = [form === 'distinct on' && keys[0].sql, first, ...byOutputs].filter(Boolean)
    const isCut = form !== 'total' && chance(isTop ? 0.6 : 0.35)
    const isOrdered = isCut || form === 'distinct on' || (isTop && order.length > 0 && chance(0.3))
    const sql = [
      'select',
      { distinct: 'distinct', 'distinct on': `distinct on (${keys[0].sql})` }[form],
      columns.map(({ sql, name }) => `${sql} as ${name}`).join(', '),
      source.sql,
      form === 'grouped' && `group by ${sqlOf(keys)}`,
      isGrouped && chance(0.15) && `having count(*) > ${upTo(2)}`,
      isOrdered && `order by ${order}`,
      isCut && `limit ${upTo(4)} ${chance(0.5) ? `offset ${upTo(3)}` : ''}`,
    ]
    const tieNames = columns
      .filter(({ type }) => form === 'distinct' || type === 'tie')
      .map(({ name }) => name)
    const series = columns.filter(({ sql }) => sql.startsWith('generate_series')).map(({ name }) => name)
    return {
      sql: sql.filter(Boolean).join(' '),
      isOrdered,
      columns: columns.filter(({ type }) => type !== 'tie'),
      ties: [...tieNames, ...series],
    }
  }

  const { sql, isOrdered } = select([], pick([0, 1, 1, 1, 2]), true)
  return {
    text: ctes.length > 0 ? `with ${ctes.join(', ')} ${sql}` : sql,
    values,
    isOrdered,
    tables,
    size: names,
  }
}
