// A handler with no client may read its user's session. Were it to save one, it could undo a logout.
import { isDeepStrictEqual } from 'node:util'
import { copyData, shallowCopy } from './copies.js'
import { guardSessions, type Session, sessionsOf, skipWrite } from './session-guard.js'

/** Sessions are JSON. This only ends a cycle. */
const MAX_DEPTH = 12
const STORE_WRITES: readonly unknown[] = ['set', 'touch', 'destroy', 'clear']

/** The sessions of one background run: copies of their data, with no way back to a store or a cookie. */
export class SessionCopies {
  private readonly copies: { session: Session; original: Session; data: Session }[] = []
  private triedToWrite = false

  /** Replaces each session, and any session store, on the run's own copies of a request. */
  constructor(...requests: object[]) {
    for (const request of requests) {
      for (const [name, session] of sessionsOf(request)) put(request, name, this.copy(session))
      const store: unknown = Reflect.get(request, 'sessionStore')
      if (typeof store === 'object' && store !== null) put(request, 'sessionStore', this.readOnly(store))
    }
  }

  /** Whether the handler changed a session or tried to save one. */
  get changed(): boolean {
    return this.triedToWrite || this.copies.some(({ data, original }) => !isDeepStrictEqual(data, original))
  }

  /** Keeps `run` from writing through the real sessions too. */
  guardDuring(run: () => Promise<unknown>): void {
    const sessions = this.copies.map(({ session }) => session)
    const refuses = (): boolean => {
      this.triedToWrite = true
      return true
    }
    guardSessions(sessions, refuses, run)
  }

  private readonly skipWrite = (...args: unknown[]): Promise<void> => {
    this.triedToWrite = true
    return skipWrite(args)
  }

  private copy(session: Session): object {
    const [original, data] = [dataOf(session), dataOf(session)]
    this.copies.push({ session, original, data })
    const reads: Session = {
      get: (name: string): unknown => proxy[name],
      set: (name: string, value: unknown): void => void Reflect.set(data, name, value),
      data: (): Session => data,
      toJSON: (): Session => data,
      isModified: (): boolean => this.changed,
    }
    const proxy: Session = new Proxy(data, {
      get: (_data, name): unknown => {
        if (name in data || typeof name === 'symbol') return data[name]
        const value = session[name]
        // Any other method, such as `save` or `destroy`, may write.
        if (typeof value === 'function') return reads[name] ?? this.skipWrite
        // Such as the id, which is a getter.
        return name in original ? undefined : value
      },
    })
    return proxy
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

function dataOf(session: Session): Session {
  const all: Session = typeof session.data === 'function' ? session.data() : { ...session }
  const data = Object.fromEntries(Object.entries(all).filter(([, value]) => typeof value !== 'function'))
  // It has a class, and holds the session's expiry.
  if (typeof data.cookie === 'object' && data.cookie !== null) data.cookie = shallowCopy(data.cookie)
  return copyData(data, MAX_DEPTH)
}

/** An assignment would reach a decorator's setter, and with it the client's request. */
function put(request: object, name: string, value: object): void {
  Object.defineProperty(request, name, { value, writable: true, enumerable: true, configurable: true })
}
