import 'reflect-metadata'
import { Readable } from 'node:stream'
import { describe, expect, it, vi } from 'vitest'
import { CacheConfigError, cached, cacheOf, cacheStats, clearCached } from '../../src/standalone.js'
import { manualLoader, reports, useFakeClock } from '../support/by-hand.js'

useFakeClock()

it('runs in the decorator mode that its project names', ({ task }) => {
  let second
  const spy = (_, given) => {
    second = given
  }
  class Probe {
    @spy m() {}
  }
  expect(new Probe().m()).toBeUndefined()
  expect(typeof second).toBe(task.file.projectName === 'legacy' ? 'string' : 'object')
})

describe('declaring', () => {
  it('takes every form', () => {
    let n = 0
    class Forms {
      @cached bare() {
        return ++n
      }
      @cached() empty() {
        return ++n
      }
      @cached(10) ttl() {
        return ++n
      }
      @cached({ ttl: '10ms' }) options() {
        return ++n
      }
      @cached('10ms', { maxSize: 5 }) both() {
        return ++n
      }
      @cached get getter() {
        return ++n
      }
      @cached(10) static shared() {
        return ++n
      }
    }
    const f = new Forms()
    const all = () => [f.bare(), f.empty(), f.ttl(), f.options(), f.both(), f.getter, Forms.shared()]
    expect(all()).toEqual([1, 2, 3, 4, 5, 6, 7])
    expect(all()).toEqual([1, 2, 3, 4, 5, 6, 7])
    vi.advanceTimersByTime(11)
    expect(all()).toEqual([1, 2, 8, 9, 10, 6, 11])
  })

  it.each([
    [['5 parsecs'], /ttl must be/],
    [[{ maxsize: 1 }], /unknown option "maxsize"/],
    [[1, { ttl: 2 }], /ttl is given twice/],
    [[{ key: 'id' }], /key must be a function/],
    [[{ scope: 'global' }], /scope must be "instance" or "class"/],
    [[{ prefix: '' }], /prefix must be/],
    [[{ tags: 'users' }], /tags must be an array/],
    [[{ debug: 1 }], /debug must be/],
    [[{ shared: true }], /Declare the function async/],
  ])('refuses %j when the class is defined', (args, message) => {
    const define = () => {
      class Bad {
        @cached(...args) m() {}
      }
      return Bad
    }
    expect(define).toThrow(CacheConfigError)
    expect(define).toThrow(message)
  })

  it('refuses generators and fields', () => {
    expect(() => {
      class Bad {
        @cached async *rows() {}
      }
      return Bad
    }).toThrow(/rows: a generator/)
    expect(() => {
      class Bad {
        @cached(5) field = 1
      }
      return Bad
    }).toThrow(/field is neither/)
  })

  it('keeps metadata, name and length, whichever decorator comes first', () => {
    const role = (first, _, descriptor) =>
      void Reflect.defineMetadata('role', 'admin', descriptor?.value ?? first)
    class Stacked {
      @role @cached(10) outer(_a, _b) {}
      @cached(10) @role inner(_a) {}
    }
    const { outer, inner } = Stacked.prototype
    expect([outer, inner].map((fn) => [Reflect.getMetadata('role', fn), fn.name, fn.length])).toEqual([
      ['admin', 'outer', 2],
      ['admin', 'inner', 1],
    ])
  })

  it('is still found under a decorator that wraps it', () => {
    const wrap = (fn) =>
      function (...args) {
        return fn.apply(this, args)
      }
    const wrapped = (first, _, descriptor) =>
      descriptor ? { ...descriptor, value: wrap(descriptor.value) } : wrap(first)
    class Wrapped {
      @wrapped @cached twice(n) {
        return 2 * n
      }
    }
    const service = new Wrapped()
    service.twice(4)
    expect(cacheOf(service, 'twice').get(4)).toBe(8)
    expect(cacheStats()['Wrapped.twice'].size).toBe(1)
  })
})

describe('whose entries they are', () => {
  it('shares nothing between instances, subclasses or classes of one name', () => {
    const define = (label) => {
      class Twin {
        constructor(state) {
          this.state = state
        }
        @cached read() {
          return this.state
        }
        @cached({ scope: 'class' }) kind() {
          return label + this.constructor.name
        }
        @cached static own() {
          return label + this.name
        }
      }
      return Twin
    }
    const [A, B] = [define('a'), define('b')]
    class Sub extends A {}
    expect([new A(1).read(), new A(2).read(), new B(3).read()]).toEqual([1, 2, 3])
    expect(new Set([new A().kind(), new B().kind(), new Sub().kind()]).size).toBe(3)
    expect(new Set([A.own(), B.own(), Sub.own()]).size).toBe(3)
  })

  it('shares between instances with class scope', () => {
    let n = 0
    class Rates {
      @cached({ scope: 'class' }) rate() {
        return ++n
      }
    }
    expect([new Rates().rate(), new Rates().rate()]).toEqual([1, 1])
  })

  it('lets a cached override call its cached parent, and clears both', async () => {
    let n = 0
    class Parent {
      @cached({ prefix: 'p' }) async get(id) {
        return `${id}${++n}`
      }
    }
    class Child extends Parent {
      @cached({ prefix: 'p' }) async get(id) {
        return `child ${await super.get(id)}`
      }
    }
    const child = new Child()
    expect([await child.get('a'), await child.get('a')]).toEqual(['child a1', 'child a1'])
    expect(cacheOf(child, 'get').get('a')).toBe('child a1')
    expect(await cacheOf(child, 'get').refresh('a')).toBe('child a2')
    clearCached(child, 'get')
    expect(await child.get('a')).toBe('child a3')
    expect(Object.keys(cacheStats())).toEqual(expect.arrayContaining(['Parent.get', 'Child.get']))
  })

  it('works with private fields, a frozen instance and an unbound call, and adds no property', () => {
    let n = 0
    class Careful {
      #base = 10
      @cached add(x) {
        return this.#base + x + n++
      }
      @cached pure(x) {
        return x + n++
      }
    }
    const plain = new Careful()
    const frozen = Object.freeze(new Careful())
    const { pure } = frozen
    expect([frozen.add(1), frozen.add(1), pure(0), pure(0), plain.add(0)]).toEqual([11, 11, 1, 1, 12])
    expect(Reflect.ownKeys(plain)).toEqual([])
  })

  it('works on an object that no constructor made', () => {
    let n = 0
    class Revived {
      @cached next() {
        return ++n
      }
    }
    const revived = Object.create(Revived.prototype)
    expect([revived.next(), revived.next()]).toEqual([1, 1])
  })
})

describe('results', () => {
  it('computes each argument of a recursive method once', () => {
    const seen = []
    class Maths {
      @cached fib(n) {
        seen.push(n)
        return n < 2 ? n : this.fib(n - 1) + this.fib(n - 2)
      }
    }
    expect(new Maths().fib(50)).toBe(12_586_269_025)
    expect(seen).toHaveLength(51)
  })

  it('gives a promise on a hit exactly where the method gave one', async () => {
    class Mixed {
      @cached get(later) {
        return later ? Promise.resolve('later') : 'now'
      }
    }
    const mixed = new Mixed()
    await mixed.get(true)
    mixed.get(false)
    expect(mixed.get(false)).toBe('now')
    await expect(mixed.get(true)).resolves.toBe('later')
    expect(cacheOf(mixed, 'get').stats().hits).toBe(2)
  })

  it('shares one load and caches no failure', async () => {
    const load = manualLoader()
    class Flaky {
      @cached get() {
        return load()
      }
      @cached sync() {
        throw new Error(`sync ${load.runs.length}`)
      }
    }
    const flaky = new Flaky()
    const both = Promise.allSettled([flaky.get(), flaky.get()])
    expect(() => flaky.sync()).toThrow('sync 1')
    load.runs[0].reject(new Error('down'))
    expect((await both).map((each) => each.reason.message)).toEqual(['down', 'down'])
    flaky.get()
    expect(() => flaky.sync()).toThrow('sync 2')
  })

  it('does not store what a synchronous method computed across its own delete', () => {
    let n = 0
    class Restless {
      @cached get() {
        clearCached(this)
        return ++n
      }
    }
    const restless = new Restless()
    expect([restless.get(), restless.get()]).toEqual([1, 2])
  })

  it('runs a lazy thenable once', async () => {
    const then = vi.fn((resolve) => resolve('rows'))
    class Repo {
      @cached find() {
        return { then }
      }
    }
    const repo = new Repo()
    expect([...(await Promise.all([repo.find(), repo.find()])), await repo.find()]).toEqual([
      'rows',
      'rows',
      'rows',
    ])
    expect(then).toHaveBeenCalledOnce()
  })

  it('lets every caller read the body of a Response', async () => {
    class Api {
      @cached async page() {
        return new Response('body', { status: 201, headers: { etag: 'a' } })
      }
      @cached now() {
        return new Response('body', { status: 201, headers: { etag: 'a' } })
      }
    }
    const api = new Api()
    const responses = [
      ...(await Promise.all([api.page(), api.page()])),
      await api.page(),
      api.now(),
      api.now(),
    ]
    for (const response of responses) {
      expect([response.status, response.headers.get('etag'), await response.text()]).toEqual([
        201,
        'a',
        'body',
      ])
    }
    expect(cacheOf(api, 'page').stats().loads).toBe(1)
  })

  it('does not store a Response whose body fails', async () => {
    class Api {
      @cached async page() {
        return new Response(new ReadableStream({ pull: (stream) => stream.error(new Error('cut')) }))
      }
    }
    const api = new Api()
    await expect(api.page()).rejects.toThrow('cut')
    expect(cacheOf(api, 'page').stats().size).toBe(0)
  })

  it('gives each caller its own stream, stores none, and warns once', async () => {
    const logged = reports()
    class Files {
      @cached async open() {
        return Readable.from(['a'])
      }
    }
    const files = new Files()
    const streams = [...(await Promise.all([files.open(), files.open()])), await new Files().open()]
    expect(await Promise.all(streams.map((stream) => stream.toArray()))).toEqual([['a'], ['a'], ['a']])
    expect(cacheStats()['Files.open'].size).toBe(0)
    expect(logged.map((each) => each.message)).toEqual([expect.stringMatching(/^Files.open: a stream/)])
  })
})
