// A handler with no client may read its user's session. Were it to save one, it could undo a logout.
import { isDeepStrictEqual } from 'node:util'
import { closeScope, currentScope, openScope, runInScope, type Scope } from '../../cache/process/index.js'
import { copyData, fieldsOf, isPlain, shallowCopy } from './copies.js'

type Data = Record<string | symbol, unknown>

interface RunScope extends Scope {
  readonly sessions?: DetachedSessions
}

/** Sessions are JSON. This only ends a cycle. */
const DEEPEST = 12
/** The methods that change what is stored, of a session and of its store. */
const SESSION_WRITES = ['save', 'touch', 'regenerate', 'destroy']
const STORE_WRITES: readonly unknown[] = ['set', 'touch', 'destroy', 'clear']

/** The sessions whose writes look for a background run around them. */
const guarded = new WeakSet<object>()

/** The sessions of one background run: copies of their data, with no way back to a store or a cookie. */
export class DetachedSessions {
  private readonly copies: { session: Data; original: Data; data: Data }[] = []
  private triedToWrite = false

  /** Replaces each session, and any session store, on the run's own copies of a request. */
  constructor(...requests: object[]) {
    for (const request of requests) {
      const fields = new Map([...fieldsOf(request), ['session', Reflect.get(request, 'session')]])
      for (const [name, value] of fields) if (isSession(name, value)) put(request, name, this.copy(value))
      const store: unknown = Reflect.get(request, 'sessionStore')
      if (typeof store === 'object' && store !== null) put(request, 'sessionStore', this.readOnly(store))
    }
  }

  /** Whether the handler changed a session or tried to save one. */
  get changed(): boolean {
    return this.triedToWrite || this.copies.some(({ data, original }) => !isDeepStrictEqual(data, original))
  }

  /**
   * A hook may have left the real session where `run` finds it: in a closure, or in a request context. So that
   * refuses writes from the async context of `run`, until its promise settles.
   */
  guardDuring(run: () => Promise<unknown>): void {
    const stored = this.copies.filter(({ session }) => typeof session.save === 'function')
    if (stored.length === 0) return void run()
    for (const { session } of stored) DetachedSessions.guard(session)
    const scope: RunScope = { sessions: this }
    openScope()
    runInScope(scope, run).then(closeScope, closeScope)
  }

  private static guard(session: Data): void {
    if (guarded.has(session)) return
    guarded.add(session)
    for (const name of SESSION_WRITES) {
      const write = session[name]
      if (typeof write !== 'function') continue
      function value(this: unknown, ...args: unknown[]): unknown {
        const { sessions }: RunScope = currentScope() ?? {}
        const isDetached = sessions?.copies.some((copy) => copy.session === session)
        return isDetached ? sessions?.skipWrite(...args) : Reflect.apply(write as () => unknown, this, args)
      }
      Reflect.defineProperty(session, name, { value, writable: true, configurable: true })
    }
  }

  private readonly skipWrite = (...args: unknown[]): Promise<void> => {
    this.triedToWrite = true
    const callback = args.at(-1)
    if (typeof callback === 'function') queueMicrotask(() => callback())
    return Promise.resolve()
  }

  private copy(session: Data): object {
    const [original, data] = [dataOf(session), dataOf(session)]
    this.copies.push({ session, original, data })
    const reads: Data = {
      get: (name: string): unknown => standIn[name],
      set: (name: string, value: unknown): void => void Reflect.set(data, name, value),
      data: (): Data => data,
      toJSON: (): Data => data,
      isModified: (): boolean => this.changed,
    }
    const standIn: Data = new Proxy(data, {
      get: (_data, name): unknown => {
        if (name in data || typeof name === 'symbol') return data[name]
        const value = session[name]
        // Any other method, such as `save` or `destroy`, may write.
        if (typeof value === 'function') return reads[name] ?? this.skipWrite
        // Such as the id, which is a getter.
        return name in original ? undefined : value
      },
    })
    return standIn
  }

  private readOnly(store: object): object {
    return new Proxy(store, {
      get: (_store, name): unknown => {
        const value: unknown = Reflect.get(store, name)
        if (typeof value !== 'function') return value
        return STORE_WRITES.includes(name) ? this.skipWrite : value.bind(store)
      },
    })
  }
}

/** Whether a request's property is a session: one of the usual plugins' under any name, or the app's own. */
function isSession(name: string, value: unknown): value is Data {
  if (typeof value !== 'object' || value === null) return false
  if ('regenerate' in value && typeof value.regenerate === 'function') return true
  // A database's session has neither shape.
  return name === 'session' && (isPlain(value) || 'save' in value)
}

function dataOf(session: Data): Data {
  const all: Data = typeof session.data === 'function' ? session.data() : { ...session }
  const data = Object.fromEntries(Object.entries(all).filter(([, value]) => typeof value !== 'function'))
  // It has a class, and holds the session's expiry.
  if (typeof data.cookie === 'object' && data.cookie !== null) data.cookie = shallowCopy(data.cookie)
  return copyData(data, DEEPEST)
}

/** An assignment would reach a decorator's setter, and with it the client's request. */
function put(request: object, name: string, value: object): void {
  Object.defineProperty(request, name, { value, writable: true, enumerable: true, configurable: true })
}
