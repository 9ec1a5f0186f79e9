// Compiled in both decorator modes by types.test.ts, and never run.
import {
  type CachedDecoratorOptions,
  type CacheHooks,
  cached,
  cacheOf,
  clearCached,
  invalidates,
  MemoryCache,
  memoize,
} from 'fastify-memo/cache'

type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false
declare function typeOf<Actual>(value: Actual): { is<Expected>(proof: Same<Actual, Expected>): string }

interface User {
  id: string
  team: string
}
declare const user: User
const common: CachedDecoratorOptions<User> = { ttl: 1000, maxWeight: 9, sizeCalculation: (u) => u.id.length }
const hooks: CacheHooks<User> = { onSet: ({ value }) => value.id }
const untyped: CachedDecoratorOptions = { ttl: 1000 }
const byId = cached('1m', { key: (id: string) => id })

class Accepted {
  @cached bare(n: number) {
    return n
  }
  @cached() empty(): void {}
  @cached get total() {
    return 1
  }
  @cached('1m', { cacheIf: (value) => typeOf(value).is<number>(true) !== '' }) get count(): number {
    return 1
  }
  @cached(1000) static make(name: string) {
    return name
  }
  @cached('1m', {
    key: (id, deep) => typeOf(id).is<string>(true) + typeOf(deep).is<boolean | undefined>(true),
    tags: (value, id) => [typeOf(value).is<User>(true), id],
    cacheIf: (value, id) => value.id === id,
    equals: (a, b) => a.id === b.id,
    hooks,
  })
  async getUser(_id: string, _deep?: boolean): Promise<User> {
    return user
  }
  @cached({ key: (id: string) => id, ttl: (value) => value.team.length }) async fewer(
    _id: string,
    _n: number,
  ) {
    return user
  }
  @cached((value) => value.team.length) async computedTtl() {
    return user
  }
  @cached<User>({ ttl: 60_000, maxSize: 100 }) async oneTypeArgument(_id: string) {
    return user
  }
  @cached<string>({ keyGenerator: (args) => args[0].id, hashKeys: true }) generator(u: User) {
    return u.id
  }
  @cached(common) async sharedOptions(_id: string) {
    return user
  }
  @byId reused(id: string) {
    return id
  }
  @cached('1m') generic<T>(value: T): T {
    return value
  }
  @cached('1m') protected hidden(): boolean {
    return true
  }
  @cached({ cacheIf: (value) => value !== null }) async maybe(): Promise<User | null> {
    return null
  }
  @invalidates((id) => ({ key: typeOf(id).is<string>(true) })) async rename(_id: string, _name: string) {}
  @invalidates((id: string) => ({ key: `user:${id}` })) async annotated(_id: string, _name: string) {}
  @invalidates({ tags: ['users'] }) wipe() {}
  @cached(untyped) untypedOptions(id: string) {
    return id
  }

  fromInside() {
    typeOf(cacheOf(this, 'getUser').get('1')).is<User | undefined>(true)
    cacheOf(this, 'getUser').set(['1'], user)
    cacheOf(this, 'getUser').delete('1')
    // @ts-expect-error: wrong argument
    cacheOf(this, 'getUser').delete(1)
  }
}

export class Refused {
  // @ts-expect-error: the key's parameter is not the method's
  @cached({ key: (id: number) => id }) a(_id: string) {}
  // @ts-expect-error: the key takes more than the method is given
  @cached('1m', { key: (id: string, more: string) => id + more }) b(_id: string) {}
  // @ts-expect-error: the result has no such field
  @cached({ cacheIf: (value) => value.missing }) async c(): Promise<User> {
    return user
  }
  // @ts-expect-error: the result is no string
  @cached({ tags: (value: string) => [value] }) async d(): Promise<User> {
    return user
  }
  // @ts-expect-error: a key has to give something
  @cached({ key: () => undefined }) e() {}
  // @ts-expect-error: no such option
  @cached({ maxsize: 1 }) f() {}
  // @ts-expect-error: a field is not a method
  @cached('1m') g = 1
  // @ts-expect-error: the selector's parameter is not the method's
  @invalidates((id: number) => ({ key: `${id}` })) h(_id: string) {}
  // @ts-expect-error: no such selector
  @invalidates({ keys: 'a' }) i() {}
}

const service = new Accepted()
typeOf(service.getUser).is<(id: string, deep?: boolean) => Promise<User>>(true)
typeOf(service.generic(user)).is<User>(true)

const handle = cacheOf(service, 'getUser')
typeOf(handle.get('1')).is<User | undefined>(true)
typeOf(handle.refresh('1', true)).is<Promise<User>>(true)
typeOf(cacheOf(service, 'total').get()).is<number | undefined>(true)
typeOf(cacheOf(Accepted, 'make').bypass('a')).is<string>(true)
handle.set(['1'], user)
// @ts-expect-error: wrong argument
handle.get(1)
// @ts-expect-error: wrong value
handle.set(['1'], 'Ann')
// @ts-expect-error: no such method
cacheOf(service, 'getUsers')
// @ts-expect-error: no such method
clearCached(service, 'getUsers')

const add = memoize((a: number, b: number) => a + b, '1m', { key: (a) => typeOf(a).is<number>(true) })
typeOf(add).is<(a: number, b: number) => number>(true)
typeOf(cacheOf(add).get(1, 2)).is<number | undefined>(true)
typeOf(memoize(<T>(value: T) => value)(user)).is<User>(true)
// @ts-expect-error: wrong argument
add('1', 2)
// @ts-expect-error: the result is no string
memoize((a: number) => a, { cacheIf: (value: string) => value !== '' })

const users = new MemoryCache<User>({ hooks })
typeOf(users.getOrSet('1', async () => user, { tags: (value) => [value.team] })).is<Promise<User>>(true)
// @ts-expect-error: wrong value
users.set('1', 1)
