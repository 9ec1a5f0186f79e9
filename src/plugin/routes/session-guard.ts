// A handler whose client has had its answer must not save that user's session: it could undo a logout. A hook
// may have left the session anywhere, as in a closure or a request context, so the guard is on the session itself.
import { closeScope, currentScope, openScope, runInScope, type Scope } from '../../cache/process/index.js'
import { isPlain, ownEntries } from './copies.js'

/** A session of any plugin. */
export type Session = Record<string | symbol, unknown>

interface GuardScope extends Scope {
  readonly refusesWriteTo?: (session: Session) => boolean
}

/** The methods that change what is stored. */
const WRITES = ['save', 'touch', 'regenerate', 'destroy']

const guarded = new WeakSet<Session>()

/** A request's sessions, by property: those of the usual plugins under any name, and the app's own. */
export function sessionsOf(request: object): [name: string, session: Session][] {
  const fields = new Map([...ownEntries(request), ['session', Reflect.get(request, 'session')]])
  return [...fields].filter((field): field is [string, Session] => isSession(...field))
}

/** Until the promise of `run` settles, a write from its async context is skipped if `refuses` says so. */
export function guardSessions(
  sessions: Session[],
  refuses: () => boolean,
  run: () => Promise<unknown>,
): void {
  // One that lives in a cookie ends with the reply's headers.
  const stored = sessions.filter((session) => typeof session.save === 'function')
  if (stored.length === 0) {
    void run()
    return
  }
  for (const session of stored) if (!guarded.has(session)) guard(session)
  const scope: GuardScope = { refusesWriteTo: (session) => stored.includes(session) && refuses() }
  openScope()
  runInScope(scope, run).then(closeScope, closeScope)
}

/** Ends as a write would, by callback or by promise. */
export function skipWrite(args: unknown[]): Promise<void> {
  const callback = args.at(-1)
  if (typeof callback === 'function') queueMicrotask(() => callback())
  return Promise.resolve()
}

function guard(session: Session): void {
  guarded.add(session)
  for (const name of WRITES) {
    const write = session[name]
    if (typeof write !== 'function') continue
    const value = function (this: unknown, ...args: unknown[]): unknown {
      const scope: GuardScope | undefined = currentScope()
      return scope?.refusesWriteTo?.(session) ? skipWrite(args) : write.apply(this, args)
    }
    Reflect.defineProperty(session, name, { value, writable: true, configurable: true })
  }
}

function isSession(name: string, value: unknown): boolean {
  if (typeof value !== 'object' || value === null) return false
  if ('regenerate' in value && typeof value.regenerate === 'function') return true
  // A database's session has neither shape.
  return name === 'session' && (isPlain(value) || 'save' in value)
}
