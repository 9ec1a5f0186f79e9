// Values whose text does not hold all of them.
import { runInThisContext } from 'node:vm'
import { transformSync } from 'esbuild'
import fc from 'fast-check'
import { describe, expect, it } from 'vitest'
import { cacheOf, invalidate, keyOf, listCaches, memoize } from '../../src/standalone.js'
import { reports, uniqueName } from '../support/by-hand.js'

const keysOf = (name) => listCaches().flatMap((cache) => (cache.name === name ? cache.keys() : []))
const hide = (object, name, value) => Object.defineProperty(object, name, { value, writable: true })

const WAYS = {
  'an argument': [{}, (value) => value],
  'a part of one': [{}, (value) => ({ list: [new Map([['value', value]])] })],
  keyGenerator: [{ keyGenerator: (args) => args[0] }, (value) => value],
  keyOf: [{ key: (value) => keyOf('a', value) }, (value) => value],
  hashKeys: [{ hashKeys: true }, (value) => value],
}

/** For each value, the place of the first that it shares an entry with. The second round reads only hits. */
function entriesOf(values, [options, wrap] = WAYS['an argument']) {
  let place
  const fn = memoize(() => place, options)
  const round = () =>
    values.map((value, at) => {
      place = at
      return fn(wrap(value))
    })
  const first = round()
  expect([round(), round()]).toEqual([first, first])
  return first
}

class Viewer {
  kind = 'customer'
  #id
  constructor(id) {
    this.#id = id
  }
  get id() {
    return this.#id
  }
}
class Guarded {
  kind = 'customer'
  #role
  constructor(role) {
    this.#role = role
  }
  may(role) {
    return role === this.#role
  }
  toJSON() {
    return this.kind
  }
}
class Member {
  name = 'ann'
  constructor(role) {
    this.role = role
  }
  toJSON() {
    return { name: this.name }
  }
}
class Either {
  constructor(side) {
    this[side] = 1
  }
  toJSON() {
    return this.a ?? this.b
  }
}
class Zoned extends Date {
  #zone
  constructor(zone) {
    super(0)
    this.#zone = zone
  }
  zone() {
    return this.#zone
  }
}
class Labelled extends Uint8Array {}
class Order {}
const states = new WeakMap()
const stateOf = (object) => states.get(object) ?? states.set(object, {}).get(object)
class Helped {
  kind = 'customer'
  constructor(id) {
    stateOf(this).id = id
  }
}
const admins = new WeakSet()
class Flagged {
  kind = 'customer'
  constructor(role) {
    if (role === 'a') admins.add(this)
  }
  isAdmin() {
    return admins.has(this)
  }
}
const roles = new WeakMap()
function Aliased(role) {
  this.kind = 'customer'
  roles.set(this, role)
}
const withRole = (target, role) =>
  new Proxy(target, { get: (_, name) => (name === 'role' ? role : target[name]) })
const minified = transformSync(`made = ${Viewer}`, { target: 'es2020', minify: true }).code
const Minified = runInThisContext(`(() => { let made; ${minified}; return made })()`)
const symbol = Symbol('role')

function family(name) {
  const parent = { name, children: [] }
  parent.children.push(
    hide({ id: 1 }, 'parent', parent),
    hide(Object.assign(new Order(), { id: 2 }), 'parent', parent),
  )
  return parent
}

function withHiddenCycle(role) {
  const node = { role, toJSON: () => ({ id: 1 }) }
  return Object.assign(node, { self: node })
}

describe.each(Object.entries(WAYS))('as %s', (_, way) => {
  it.each([
    ['a private field that a getter gives', (x) => new Viewer(x)],
    ['a field that toJSON leaves out', (x) => new Member(x)],
    ['a field whose name toJSON leaves out', (x) => new Either(x)],
    ['a private field of a date', (x) => new Zoned(x)],
    ['a field that is not enumerable', (x) => hide({ id: 1 }, 'role', x)],
    ['a hidden symbol', (x) => hide({ id: 1 }, symbol, x)],
    ['a hidden getter', (x) => Object.defineProperty({ id: 1 }, 'role', { get: () => x })],
    ['a field of an array', (x) => Object.assign([1], { cursor: x })],
    ['a hidden field of an array', (x) => hide([1], 'cursor', x)],
    ['a hidden field of a map', (x) => hide(new Map(), 'owner', x)],
    ['a field of binary data', (x) => Object.assign(new Labelled(2), { label: x })],
    ['a hole', (x) => (x === 'a' ? new Array(1) : [undefined])],
    ['the place of a regular expression', (x) => Object.assign(/./g, { lastIndex: x === 'a' ? 0 : 1 })],
    ['a tree with back references', family],
    ['what a back reference leads to', (x) => family(x).children[0]],
    ['a cycle that toJSON hides', withHiddenCycle],
  ])('tells apart by %s, and hits for an equal value', (_, make) => {
    expect(entriesOf([make('a'), make('b'), make('a'), make('b')], way)).toEqual([0, 1, 0, 1])
  })

  it.each([
    ['a private field that nothing gives', (x) => new Guarded(x)],
    ['a flag in a WeakSet', (x) => new Flagged(x)],
    ['a private field that was compiled and minified', (x) => new Minified(x)],
    ['state behind a helper', (x) => new Helped(x)],
    ['a WeakMap that goes by another name for this', (x) => new Aliased(x)],
    ['a proxy that lists only some fields', (x) => withRole({ id: 1 }, x)],
    ['a proxy of an instance', (x) => withRole(new Either('a'), x)],
    [
      'a proxy that lists no fields',
      (x) => new Proxy({}, { get: (_, name) => (name === 'id' ? x : undefined) }),
    ],
  ])('goes by identity for %s', (_, make) => {
    expect(entriesOf([make('a'), make('b'), make('a')], way)).toEqual([0, 1, 2])
  })
})

class Basket extends EventTarget {
  role = 'a'
}

it.each([
  ['an EventTarget', () => new Basket()],
  ['an instance with private state', () => Object.assign(new Guarded(), { role: 'a' })],
  ['a proxy', () => new Proxy({ role: 'a' }, {})],
  ['an object that shows nothing', () => hide({}, 'role', 'a')],
])('makes a new entry when a field of %s changes', (_, make) => {
  let loads = 0
  const roleOf = memoize((value) => ++loads && value.role)
  const value = make()
  const before = [roleOf(value), value.addEventListener?.('change', () => {}), roleOf(value)]
  value.role = 'b'
  expect([before[2], roleOf(value), loads]).toEqual(['a', 'b', 2])
})

it('sees a change in the object that an argument inherits from', () => {
  const defaults = { limit: 1 }
  const query = Object.assign(Object.create(defaults), { id: 1 })
  const limitOf = memoize(({ limit }) => limit)
  expect([limitOf(query), defaults.limit++, limitOf(query)]).toEqual([1, 1, 2])
})

it('shows no hidden state in a key or in keyOf', () => {
  const name = uniqueName()
  memoize(() => 1, { name })(new Member('top secret'))
  expect(keysOf(name)).toEqual([expect.stringMatching(/:Member@\w{8}\(\{"name":"ann"\}\)$/)])
  expect(keyOf(new Member('top secret'))).not.toContain('secret')
})

describe('sort orders', () => {
  const reversed = (object) => Object.fromEntries(Object.entries(object).reverse())

  it.each([
    { price: 1, days: -1 },
    { price: 'ASC', days: 'desc', unused: undefined },
    { price: 'ascending', days: 'DESC NULLS LAST' },
    { price: 'ascend', days: 'descend' },
    { price: '1', days: '-1' },
    { score: { $meta: 'textScore' }, days: 1 },
    { seller: { name: 'ASC' }, days: { direction: 'DESC', nulls: 'LAST' } },
  ])('keeps the order of %j', (order) => {
    const forms = [
      (sort) => sort,
      (sort) => new Map(Object.entries(sort)),
      (sort) => Object.assign(new Order(), sort),
    ]
    for (const form of forms) {
      for (const way of Object.values(WAYS)) {
        expect(entriesOf([order, reversed(order), order].map(form), way)).toEqual([0, 1, 0])
      }
    }
  })

  it.each([
    { a: 1, b: 2 },
    { a: 'asc', b: true },
    { page: 1, sort: { price: 1, days: 1 } },
    { where: { id: 1 }, take: 1 },
    { a: { $gt: 1 }, b: 1 },
  ])('takes %j in any order', (object) => expect(entriesOf([object, reversed(object)])).toEqual([0, 0]))

  const [first, second] = [{ sort: { price: 1, days: 1 } }, { sort: { days: 1, price: 1 } }]

  it.each([
    ['its key', {}, () => invalidate({ key: 'offers:{"sort":{"days":1,"price":1}}' })],
    ['cacheOf', {}, (fn) => cacheOf(fn).delete(first)],
    ['cacheOf, with hashKeys', { hashKeys: true }, (fn) => cacheOf(fn).delete(first)],
  ])('deletes both orders by %s', async (_, options, remove) => {
    let loads = 0
    const fn = memoize(() => ++loads, { ...options, prefix: 'offers' })
    expect([first, second, first, second].map((query) => fn(query))).toEqual([1, 2, 1, 2])
    await remove(fn)
    expect([fn(first), fn(second)]).toEqual([3, 4])
  })
})

describe('a cache that never hits', () => {
  const same = new Guarded('a')
  const warningsFor = (argument, options) => {
    const logged = reports()
    const fn = memoize(() => 1, { ...options, name: uniqueName() })
    for (let n = 0; n < 50; n++) fn(argument(n))
    return logged.map(({ message }) => message)
  }

  it.each([
    ['private state', () => new Guarded('a')],
    ['private state in keyOf', () => new Guarded('a'), { key: (value) => keyOf(value) }],
    ['a hidden field that always differs', (n) => new Member(n)],
    ['a signal', () => ({ signal: new AbortController().signal })],
  ])('says so once for %s, and names key', (_, argument, options) => {
    expect(warningsFor(argument, options)).toEqual([expect.stringMatching(/keep missing.*"key"/)])
  })

  it.each([
    ['objects that come again', (n) => (n % 2 === 0 ? same : new Guarded('a'))],
    ['values that plainly differ', (n) => ({ n, sort: { a: 1, b: 1 } })],
    ['identity that was asked for', () => ({}), { compare: 'identity' }],
  ])('says nothing for %s', (_, argument, options) => expect(warningsFor(argument, options)).toEqual([]))
})

describe('generated classes', () => {
  /** For each way to keep field `f`: its declaration, how it is set to `v`, and how it is read. */
  const STORES = {
    public: (f) => ['', `this.${f} = v`, `this.${f}`],
    hidden: (f) => ['', `Object.defineProperty(this, '${f}', { value: v })`, `this.${f}`],
    symbol: (f) => [
      '',
      `Object.defineProperty(this, Symbol.for('${f}'), { value: v })`,
      `this[Symbol.for('${f}')]`,
    ],
    getter: (f) => ['', `Object.defineProperty(this, '${f}', { get: () => v })`, `this.${f}`],
    private: (f) => [`#${f};`, `this.#${f} = v`, `this.#${f}`],
    weak: (f) => ['', `${f}s.set(this, v)`, `${f}s.get(this)`],
  }
  const field = fc.record({
    store: fc.constantFrom(...Object.keys(STORES)),
    getter: fc.constantFrom('', 'READ', 'typeof READ', 'READ.length'),
    inJson: fc.boolean(),
  })
  const level = fc.record({
    fields: fc.array(field, { minLength: 1, maxLength: 2 }),
    json: fc.constantFrom('', 'object', 'first', 'text'),
  })

  function sourceOf(levels, base) {
    let count = 0
    const classes = levels.map(({ fields, json }, depth) => {
      const made = fields.map((each) => {
        const [declare, set, read] = STORES[each.store](`f${count}`)
        return { ...each, at: count++, declare, set, read }
      })
      const shown = made.filter(({ inJson }) => inJson)
      const result = {
        object: `{ ${shown.map(({ at, read }) => `f${at}: ${read}`)} }`,
        first: made[0].read,
        text: `[${shown.map(({ read }) => read)}].join('')`,
      }[json]
      const parent = depth === 0 ? base : `C${depth - 1}`
      return `const ${made.map(({ at }) => `f${at}s = new WeakMap()`)}
        class C${depth} extends ${parent} {
          ${made.map(({ declare }) => declare).join('')}
          constructor(values) { super(${depth === 0 ? '0' : 'values'}); ${made.map(({ at, set }) => `{ const v = values[${at}]; ${set} }`).join('')} }
          ${made.map(({ at, getter, read }) => (getter ? `get g${at}() { return ${getter.replace('READ', read)} }` : '')).join('\n')}
          ${result ? `toJSON() { return ${result} }` : ''}
          state${depth}() { return JSON.stringify([${made.map(({ read }) => read)}]) }
        }`
    })
    return { count, source: `${classes.join('\n')}\nreturn C${levels.length - 1}` }
  }

  it('never shares between instances that differ, and hits for equal ones where all can be seen', () => {
    const levels = fc.array(level, { minLength: 1, maxLength: 2 })
    const base = fc.constantFrom('class {}', 'Date', 'Array', 'EventTarget')
    const property = fc.property(levels, base, fc.nat(4), (levels, base, lowered) => {
      const { count, source } = sourceOf(levels, base)
      const code = `(() => { ${source} })()`
      const Made = runInThisContext(lowered === 0 ? transformSync(code, { target: 'es2020' }).code : code)
      const lists = Array.from({ length: 2 ** count }, (_, bits) =>
        Array.from({ length: count }, (_, at) => ((bits >> at) & 1 ? '1' : 1)),
      )
      const entries = entriesOf([...lists, ...lists].map((values) => new Made(values)))
      for (const [at, entry] of entries.entries()) expect(entry % lists.length).toBe(at % lists.length)
      const isSeen = ({ store, getter }) => !['private', 'weak'].includes(store) || getter === 'READ'
      const showsSome = levels.some(({ fields }) => fields.some(({ store }) => store === 'public'))
      if (base !== 'EventTarget' && showsSome && levels.every(({ fields }) => fields.every(isSeen))) {
        expect(new Set(entries).size).toBe(lists.length)
      }
    })
    fc.assert(property, { seed: 13, numRuns: 300 })
  })
})
