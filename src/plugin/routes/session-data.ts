// Finding and copying the sessions of any plugin.
import { copyData, isPlain, ownEntries, shallowCopy } from './copies.js'

/** A session of any plugin. */
export type Session = Record<string | symbol, unknown>
/** A method of a session or of its store. */
export type Method = (...args: unknown[]) => unknown

/** Sessions are JSON. This only ends a cycle. */
const MAX_DEPTH = 12

/** A request's sessions, by property: those of the usual plugins under any name, and the app's own. */
export function sessionsOf(request: object): [name: string, session: Session][] {
  const fields = new Map([...ownEntries(request), ['session', Reflect.get(request, 'session')]])
  return [...fields].filter((field): field is [string, Session] => isSession(...field))
}

/** A copy of what the session holds. */
export function dataOf(session: Session): Session {
  const all: Session = typeof session.data === 'function' ? session.data() : { ...session }
  const data = Object.fromEntries(Object.entries(all).filter(([, value]) => typeof value !== 'function'))
  // It has a class, and holds the session's expiry.
  if (typeof data.cookie === 'object' && data.cookie !== null) data.cookie = shallowCopy(data.cookie)
  return copyData(data, MAX_DEPTH)
}

/** A session with data of its own. `skipWrite` replaces each method that may write, such as `save`. */
export function copySession(session: Session, skipWrite: Method, isModified: () => boolean): Session {
  const data = dataOf(session)
  const names = new Set(Object.keys(data))
  const methods: Session = {
    get: (name: string): unknown => copy[name],
    set: (name: string, value: unknown): void => void Reflect.set(data, name, value),
    data: (): Session => data,
    toJSON: (): Session => data,
    isModified,
  }
  const copy: Session = new Proxy(data, {
    get: (_data, name): unknown => {
      if (name in data || typeof name === 'symbol' || names.has(name)) return data[name]
      // What is neither data nor a method is a getter, such as the id.
      return typeof session[name] === 'function' ? (methods[name] ?? skipWrite) : session[name]
    },
  })
  return copy
}

function isSession(name: string, value: unknown): boolean {
  if (typeof value !== 'object' || value === null) return false
  if ('regenerate' in value && typeof value.regenerate === 'function') return true
  // A database's session has neither shape.
  return name === 'session' && (isPlain(value) || 'save' in value)
}
