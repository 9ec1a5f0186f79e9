// Finds modules by what they export, wherever they are installed. A library may bring its own copy of `pg`, and may load
// it only when it first connects.
import Module, { createRequire } from 'node:module'

/** Calls `visit` with the exports of each CommonJS module that is loaded, now or later, by `require` or `import`. */
export function watchModules(visit: (exports: unknown) => void): void {
  const visitSafely = (module: { exports: unknown } | undefined): void => {
    try {
      visit(module?.exports)
    } catch {
      // A module that throws when it is looked at is none of those that we look for.
    }
  }
  for (const module of Object.values(createRequire(process.execPath).cache)) visitSafely(module)

  const prototype = Module.prototype as Module & { load(...args: unknown[]): unknown }
  const { load } = prototype
  prototype.load = function (...args) {
    const result = load.apply(this, args)
    visitSafely(this)
    return result
  }
}

/** The prototype of `value`, if that is a class which itself defines `method`. */
export function prototypeWith<Prototype>(value: unknown, method: keyof Prototype): Prototype | undefined {
  const prototype: object | undefined = typeof value === 'function' ? value.prototype : undefined
  return prototype && Object.hasOwn(prototype, method) ? (prototype as Prototype) : undefined
}
