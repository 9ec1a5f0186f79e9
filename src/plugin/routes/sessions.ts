// A handler whose client has had its answer must not save that user's session: it could undo a logout. A hook may
// have left the session anywhere, and a queue may run the save for another request, so the lock is on the session
// itself. The async context can only open it, for the client's own remaining hooks.
import { isDeepStrictEqual } from 'node:util'
import type { FastifyReply, FastifyRequest } from 'fastify'
import type { Cache } from '../../cache/index.js'
import { closeScope, currentScope, openScope, runInScope, type Scope } from '../../cache/process/index.js'
import { changeHooks, type Hook } from './internals.js'
import type { StoredResponse } from './response.js'
import { copySession, dataOf, type Method, type Session, sessionsOf } from './session-data.js'

type Guard = (write: Method) => Method

/** The methods of a session, or of its store, that change what is stored. */
const SESSION_WRITES: readonly string[] = ['save', 'touch', 'regenerate', 'destroy']
const STORE_WRITES: readonly string[] = ['set', 'touch', 'destroy', 'clear']
const NOT_SAVED =
  'the handler saved a session after its client had been answered. That could undo a logout, so the save was skipped. Save sessions in a hook.'

/** The sessions that one run can reach. */
export class RunSessions {
  private readonly snapshots = new Map<Session, Session>()
  private triedToWrite = false
  private isLocked = false
  private clientHooksRunning = 0

  constructor(private readonly cache: Cache<StoredResponse>) {}

  /** Whether the handler, without its client, has changed a session or tried to save one. */
  get changed(): boolean {
    const differs = ([session, data]: [Session, Session]): boolean =>
      !isDeepStrictEqual(dataOf(session), data)
    return this.triedToWrite || [...this.snapshots].some(differs)
  }

  /** Prepares a client's sessions for `lock`, before the handler can keep one of their methods. */
  guard(reply: FastifyReply): void {
    for (const holder of [reply.request, reply.request.raw]) {
      for (const [name, session] of sessionsOf(holder)) {
        // One that lives in a cookie ends with the reply's headers.
        if (typeof session.save !== 'function') continue
        let current = this.guardSession(session)
        // `reload` and `regenerate` put a new session there.
        const set = (next: Session): void => {
          current = next && this.guardSession(next)
        }
        if (name === 'session')
          Object.defineProperty(holder, name, { get: () => current, set, configurable: true })
        changeHooks(reply, ({ onError, onSend, onResponse }) => ({
          onError: onError.map(this.unlockedFor),
          onSend: onSend.map(this.unlockedFor),
          onResponse: onResponse.map(this.unlockedFor),
        }))
      }
      guardStore(holder, this.guardWrite)
    }
  }

  /** Gives a copy of a request copies of its sessions, with no way back to a store or a cookie. */
  replaceByCopies(request: FastifyRequest): void {
    for (const holder of [request, request.raw]) {
      for (const [name, session] of sessionsOf(holder)) {
        const copy = copySession(session, this.skipWrite, () => this.changed)
        this.snapshots.set(copy, dataOf(copy))
        put(holder, name, copy)
      }
      guardStore(holder, () => this.skipWrite)
    }
  }

  /** Skips all further writes but those of the client's hooks. `request` is the one that the handler has. */
  lock(request: FastifyRequest): void {
    this.isLocked = true
    for (const [, session] of sessionsOf(request)) this.snapshots.set(session, dataOf(session))
  }

  private guardSession(session: Session): Session {
    // Plugins make a session for each request. The app's own may be in use by others, and is left as it is.
    if (!('regenerate' in session)) return viewOf(session, SESSION_WRITES, this.guardWrite)
    for (const name of SESSION_WRITES.filter((each) => typeof session[each] === 'function')) {
      const value = this.guardWrite((session[name] as Method).bind(session))
      Reflect.defineProperty(session, name, { value, writable: true, configurable: true })
    }
    return session
  }

  private readonly guardWrite =
    (write: Method): Method =>
    (...args) => {
      const scope: (Scope & { unlocks?: RunSessions }) | undefined = currentScope()
      if (!this.isLocked || (this.clientHooksRunning > 0 && scope?.unlocks === this)) return write(...args)
      this.cache.warnOnce('session', NOT_SAVED)
      return this.skipWrite(...args)
    }

  /** Ends as a write would, by callback or by promise. */
  private readonly skipWrite: Method = (...args) => {
    this.triedToWrite = true
    const callback = args.at(-1)
    if (typeof callback === 'function') queueMicrotask(() => callback())
    return Promise.resolve()
  }

  private readonly unlockedFor =
    (hook: Method | Hook): Method =>
    (...args) => {
      const run = (resolve: Method, reject: Method): void => {
        const next = (error: unknown, payload: unknown): unknown => (error ? reject(error) : resolve(payload))
        const result = (hook as Method)(...args.slice(0, -1), next) as Partial<Promise<unknown>> | undefined
        result?.then?.(resolve, reject)
      }
      openScope()
      this.clientHooksRunning++
      return runInScope({ unlocks: this } as Scope, () => new Promise(run)).finally(() => {
        this.clientHooksRunning--
        closeScope()
      })
    }
}

function guardStore(holder: object, guard: Guard): void {
  const store: unknown = Reflect.get(holder, 'sessionStore')
  if (typeof store === 'object' && store !== null)
    put(holder, 'sessionStore', viewOf(store, STORE_WRITES, guard))
}

/** The object, with `guard` around the methods named in `writes`. */
function viewOf<T extends object>(target: T, writes: readonly unknown[], guard: Guard): T {
  return new Proxy(target, {
    set: (_target, name, value): boolean => Reflect.set(target, name, value),
    get: (_target, name): unknown => {
      const value: unknown = Reflect.get(target, name)
      if (typeof value !== 'function' || name === 'constructor') return value
      return writes.includes(name) ? guard(value.bind(target)) : value.bind(target)
    },
  })
}

/** An assignment would reach a decorator's setter, and with it the client's request. */
function put(holder: object, name: string, value: object): void {
  Object.defineProperty(holder, name, { value, writable: true, enumerable: true, configurable: true })
}
