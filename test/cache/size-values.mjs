// Makers of typical values, each from a number. No two values share anything but what real ones would.

/** A string in one piece, as a socket or a parser gives it. */
const received = (text) => Buffer.from(text).toString()

const order = (n) => ({
  id: n,
  reference: `order-${n}-2f1c9a`,
  status: n % 3 ? 'paid' : 'shipped',
  customer: { id: n * 7, name: `Customer ${n}`, email: `customer.${n}@example.com`, vip: n % 9 === 0 },
  lines: Array.from({ length: 1 + (n % 6) }, (_, line) => ({
    sku: `S${n}-${line}`,
    title: `Product number ${n + line}`,
    price: 9.95 + line,
    labels: ['new', 'sale'],
  })),
})

const COLUMNS = {
  id: null,
  name: null,
  email: null,
  role: null,
  price: null,
  stock: null,
  note: null,
  at: null,
}

/** As a driver builds it: a copy of an empty row, with a string of its own for each text. */
export function row(n) {
  const texts = { name: `User ${n}`, email: `user.${n}@example.com`, role: 'member', price: `${n}.50` }
  const made = { ...COLUMNS }
  for (const [column, text] of Object.entries(texts)) made[column] = received(text)
  return Object.assign(made, { id: n, stock: n % 100, at: new Date(1.7e12 + n) })
}

class Employee {
  constructor(team, n) {
    this.team = team
    this.id = n
    this.name = `Employee number ${n}`
    this.salary = n + 0.5
    team.members.push(this)
  }
}

class Team {
  members = []
  constructor(n) {
    this.name = `Team number ${n}`
    for (let i = 0; i <= n % 8; i++) this.lead = new Employee(this, n + i)
  }
}

const times = (count, make) => Array.from({ length: count }, (_, i) => make(i))
const parsed = (value) => JSON.parse(JSON.stringify(value))

export const VALUES = {
  'parsed JSON': (n) => parsed(order(n)),
  'a parsed list of small records': (n) => parsed(times(40, (i) => ({ id: n + i, state: 'open', ok: true }))),
  'a parsed table by id': (n) => parsed(Object.fromEntries(times(200, (i) => [`item-${n}-${i}-of-200`, i]))),
  'a small parsed table by id': (n) => parsed(Object.fromEntries(times(20, (i) => [`id-${n}-${i}`, i]))),
  'a parsed table by number': (n) => parsed(Object.fromEntries(times(20, (i) => [1e5 + 50 * n + 7 * i, i]))),
  'parsed numbers': (n) => parsed(times(300, (i) => n + i / 7)),
  'a database row': row,
  'database rows': (n) => times(25, (i) => row(25 * n + i)),
  'long one-byte strings': (n) => `${n}é`.padEnd(5000, 'text '),
  'long two-byte strings': (n) => `${n}${'a'.repeat(2000)}語`.padEnd(5000, 'text '),
  'large Buffers': (n) => Buffer.alloc(20_000, n),
  'small Buffers from the pool': (n) => Buffer.from(`${n}`.padEnd(300)),
  'Buffers that each keep a pool alive': (n) => times(40, () => Buffer.from(`${n}`.padEnd(300)))[0],
  'slices of larger Buffers': (n) => Buffer.alloc(50_000, n).subarray(10, 30),
  Maps: (n) => new Map(times(5 + (n % 60), (i) => [`key-${n}-${i}`, { id: i, score: i + 0.5 }])),
  Sets: (n) => new Set(times(5 + (n % 60), (i) => n + i)),
  'class instances with cycles': (n) => new Team(n),
  'bare numbers': (n) => n,
}
