// Random tables, and writes to them. Few distinct values make rows meet often.
// `id`, `a` and `b` are keys of one type, `v` and `w` are numbers, and `seq` tells rows apart, to break ties.

export const TABLES = ['p', 'q', 'r', 's']
const KEYS = 7

const KEY_TYPES = {
  int: (n) => n,
  bigint: (n) => `900719925474099${n}`,
  text: (n) => ['x', 'X', 'x ', "it's", '01', '1', 'é'][n - 1],
  uuid: (n) => `0000000a-0000-0000-0000-00000000000${n}`,
  label: (n) => `l${n}`,
}

export const quote = (value) => (typeof value === 'string' ? `'${value.replaceAll("'", "''")}'` : `${value}`)

export function randomSchema({ pick, chance, upTo, oneOf, times }) {
  const type = pick(['int', 'int', ...Object.keys(KEY_TYPES)])
  const key = () => KEY_TYPES[type](upTo(KEYS))
  const keyOrNull = () => (chance(0.15) ? 'null' : quote(key()))
  const row = () => `(${quote(key())}, ${keyOrNull()}, ${quote(key())}, ${upTo(4)}, ${upTo(50)})`
  const insert = (table, count) =>
    `insert into ${table} (id, a, b, v, w) values ${times(count, row)} on conflict do nothing`

  function create(table) {
    const columns = `id ${type} not null, a ${type}, b ${type} not null, v int, w int, seq serial`
    const layout = pick(['plain', 'plain', 'plain', 'plain', 'partitioned', 'inherited'])
    const statements = [
      `create table ${table} (${columns}) ${layout === 'partitioned' ? 'partition by hash (id)' : ''}`,
    ]
    for (const part of layout === 'partitioned' ? [0, 1] : []) {
      statements.push(
        `create table ${table}${part} partition of ${table} for values with (modulus 2, remainder ${part})`,
      )
    }
    statements.push(
      pick([...times(4, () => `alter table ${table} add primary key (id)`), `create index on ${table} (id)`]),
    )
    if (chance(0.85)) statements.push(`create index on ${table} (a)`)
    if (chance(0.85)) statements.push(`create index on ${table} (b)`)
    if (layout === 'plain' && chance(0.3))
      statements.push(`create unique index on ${table} (${pick(['a', 'a, b'])})`)
    if (layout === 'inherited') {
      statements.push(
        `create table ${table}0 (like ${table} including all)`,
        `alter table ${table}0 inherit ${table}`,
      )
      statements.push(insert(`${table}0`, 3))
    }
    return [...statements, insert(table, 8)]
  }

  function write(table) {
    const one = `seq = (select seq from ${table} order by md5(seq || '${upTo(1000)}') limit 1)`
    const where = chance(0.85) ? one : `${pick(['a', 'b'])} = ${quote(key())}`
    const set = (assignment) => () => `update ${table} set ${assignment} where ${where}`
    return oneOf(
      () => insert(table, 1),
      () => insert(table, 2),
      () => `delete from ${table} where ${where}`,
      set(`v = ${upTo(4)}`),
      set('w = w + 1'),
      set('w = w + 1'),
      set(`a = ${keyOrNull()}`),
      set(`${pick(['id', 'b'])} = ${quote(key())}`),
    )
  }

  const labels = times(KEYS, (at) => quote(KEY_TYPES.label(at + 1)))
  return {
    type,
    key,
    sql: [
      `create type label as enum (${labels})`,
      ...TABLES.flatMap(create),
      'create view seen as select * from p where v > 1',
    ].join(';\n'),
    /** One statement on a table, or a few in one transaction, of which the others may be on any table. */
    write: (table) => [write(table), ...times(chance(0.9) ? 0 : 2, () => write(pick(TABLES)))].join('; '),
  }
}
