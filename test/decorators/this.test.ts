import { AsyncLocalStorage } from 'node:async_hooks'
import { runInThisContext } from 'node:vm'
import { expect, it } from 'vitest'
import { cached, cacheOf, memoize } from '../../src/standalone.js'
import { collectUntil } from '../support/by-hand.js'

// From text, since the compiler would drop the comments. In a body, `§` stands for a template's dollar sign.
const functionWith = (body) => runInThisContext(`(function (a = {}) { ${body.replaceAll('§', '$')} })`)

it.each([
  'return "this"',
  "return 'it\\'s this'",
  '// this\n return 1',
  '/* this, super */ return 1',
  'return /this["\']/.source',
  'if (a) /this/.test(""); return 1',
  'return `this §{`and this §{1}`} too`',
  'return [a.this, a?.this, { this: 1, b: 2, super: 3 }]',
  'const $this = 1, this$ = 2; return $this + this$',
  'return function () { return this }',
  'return { get b() { return this }, c() { return () => this } }',
  'return class { b() { return this } }',
  'const __awaiter = () => 1; return __awaiter(this, function* () { return a })',
])('has one cache, which cacheOf sees, for: %s', (body) => {
  const holder = { fn: memoize(functionWith(body)) }
  const value = holder.fn()
  expect(cacheOf(holder.fn).get()).toBe(value)
})

it.each([
  'return this.n',
  'return `"§{this.n}"`',
  'return `§{{ b: 1 }.b}§{`§{this.n}`}`',
  'return (() => { return this.n })()',
  'if (a) { return this.n }',
  'for (const b of [1]) { try { throw b } catch (c) { return this.n } }',
  'const b = 8; return b / this.n / 2',
  'return (8) / this.n / 1./ this.n / 2',
  'let b = 8; return b++ / this.n / 2',
  'return "//" + this.n',
  "return /'/.source + this.n + /'/.source",
  "{} /'/.test(a = this.n + ''); return a",
  'return { ...this }.n',
  'return (a ? this : a).n',
  'String(a)\n{ return this.n }',
  'return eval("th" + "is.n")',
  'const __awaiter = (self, run) => run.call(self); return __awaiter(this, function () { return this.n })',
])('has a cache for each object, and cacheOf sees the plain calls, for: %s', (body) => {
  const plain = functionWith(body)
  const fn = memoize(plain)
  const objects = [{ n: 1 }, { n: 2 }]
  expect(objects.map((object) => fn.call(object))).toEqual(objects.map((object) => plain.call(object)))
  cacheOf(fn).set([], 'set')
  expect(fn()).toBe('set')
})

it('keeps no request’s async context alive while it waits for idleTimeout', async () => {
  class Service {
    @cached({ idleTimeout: '1h' }) read() {
      return 1
    }
  }
  const [service, storage] = [new Service(), new AsyncLocalStorage()]
  const context = new WeakRef({})
  storage.run(context.deref(), () => service.read())
  expect(await collectUntil(() => context.deref() === undefined)).toBe(true)
  expect(cacheOf(service, 'read').get()).toBe(1)
})
