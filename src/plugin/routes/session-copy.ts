// A handler with no client may read its user's session. Were it to save one, it could undo a logout.
import { isDeepStrictEqual } from 'node:util'
import { copyData, isPlain } from './copies.js'

type Data = Record<string | symbol, unknown>

/** Sessions are JSON. This only ends a cycle. */
const DEEPEST = 12

/** Whether a request's property is a session: one of the usual plugins' under any name, or the app's own. */
export function isSession(name: string, value: unknown): value is object {
  if (typeof value !== 'object' || value === null) return false
  if ('regenerate' in value) return true
  // A database's session has neither shape.
  return name === 'session' && (isPlain(value) || 'save' in value)
}

/** A session's data with no way back to its store or its cookie. */
export class SessionCopy {
  /** What the handler gets in place of the session. */
  readonly standIn: object
  private readonly original: Data
  private readonly data: Data
  private called = false

  constructor(session: object) {
    const { data: read } = session as Data
    const all: Data = typeof read === 'function' ? read.call(session) : { ...session }
    const fields = Object.entries(all).filter(([, value]) => typeof value !== 'function')
    this.original = copyData(Object.fromEntries(fields), DEEPEST)
    const data = copyData(this.original, DEEPEST)
    this.data = data
    const onCopy: Data = {
      get: (name: string): unknown => Reflect.get(this.standIn, name),
      set: (name: string, value: unknown): void => void Reflect.set(data, name, value),
      data: (): Data => data,
      toJSON: (): Data => data,
      isModified: (): boolean => this.changed,
    }
    // Any other method, such as `save` or `destroy`, may write.
    const skipped = (...args: unknown[]): Promise<void> => {
      this.called = true
      const callback = args.at(-1)
      if (typeof callback === 'function') queueMicrotask(() => callback())
      return Promise.resolve()
    }
    this.standIn = new Proxy(data, {
      get: (_data, name): unknown => {
        if (name in data || typeof name === 'symbol') return data[name]
        const value = (session as Data)[name]
        if (typeof value === 'function') return onCopy[name] ?? skipped
        // Such as the id, which is a getter.
        return name in this.original ? undefined : value
      },
    })
  }

  /** Whether the handler changed the session or tried to save it. */
  get changed(): boolean {
    return this.called || !isDeepStrictEqual(this.data, this.original)
  }
}
