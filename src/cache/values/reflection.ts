// What an object is and which fields it has, whatever realm it comes from.

/** An object whose fields are read by name. */
export type Fields = Record<PropertyKey, unknown>

/** Whether objects with this prototype are plain: null, any realm's `Object.prototype`, or a query parser's empty one. */
export function isPlainPrototype(prototype: object | null): prototype is null {
  if (prototype === Object.prototype || prototype === null) return true
  if (Object.getPrototypeOf(prototype) !== null) return false
  return Object.hasOwn(prototype, 'isPrototypeOf') || Reflect.ownKeys(prototype).length === 0
}

/** `Date`, `Map` and so on. By tag and not by `instanceof`, which fails for values from another realm. */
export function kindOf(value: object): string {
  return Object.prototype.toString.call(value).slice(8, -1)
}

/** The names and symbols of an object's own fields, without the elements of an array or a typed array. */
export function fieldsOf(value: object): PropertyKey[] {
  const symbols = Object.getOwnPropertySymbols(value)
  const isView = ArrayBuffer.isView(value)
  // To list a view's fields is to list its elements too, so that is done only where a class may have added some.
  if (isView && isBareView(value)) return symbols
  const names = Object.getOwnPropertyNames(value)
  // Elements come first, and an array's `length` next.
  const elements = isView
    ? ((value as Uint8Array).length ?? 0)
    : Array.isArray(value)
      ? names.lastIndexOf('length') + 1
      : 0
  const fields = elements === 0 ? names : names.slice(elements)
  return symbols.length === 0 ? fields : [...fields, ...symbols]
}

/** Whether the object has an own, enumerable field of this name. */
export function isEnumerable(value: object, name: PropertyKey): boolean {
  return Object.prototype.propertyIsEnumerable.call(value, name)
}

/** Whether an array has a hole. Its `length` then says nothing of how many items it has. */
export function isSparse(array: readonly unknown[]): boolean {
  // Not `at in array`: optimized code that uses it boxes the items of an array of numbers.
  if (!Array.prototype.includes.call(array, undefined)) return false
  for (let at = 0; at < array.length; at++) if (!Object.hasOwn(array, at)) return true
  return false
}

/** The bytes of a buffer or of a view of one; nothing for any other object. `kind` is its `kindOf`. */
export function bytesOf(value: object, kind: string): Uint8Array | undefined {
  if (ArrayBuffer.isView(value)) return new Uint8Array(value.buffer, value.byteOffset, value.byteLength)
  const isBuffer = kind === 'ArrayBuffer' || kind === 'SharedArrayBuffer'
  return isBuffer ? new Uint8Array(value as ArrayBuffer) : undefined
}

/** Whether a view is a `Buffer` or of a built-in class, and not of a subclass. */
export function isBareView(view: ArrayBufferView): boolean {
  return ['Buffer', kindOf(view)].includes(view.constructor?.name)
}

let types: { isProxy(value: unknown): boolean } | null | undefined

/** Whether the value is a proxy. Only Node can tell; elsewhere the answer is no. */
export function isProxy(value: object): boolean {
  if (types === undefined) types = globalThis.process?.getBuiltinModule?.('util')?.types ?? null
  return types?.isProxy(value) === true
}

/** The result of the object's `toJSON`, if it has one. */
export function jsonOf(value: object): unknown {
  return 'toJSON' in value && typeof value.toJSON === 'function' ? value.toJSON() : undefined
}

/** Gives `compute`'s result for an object, which is worked out once and kept as long as the object lives. */
export function oncePerObject<V>(compute: (object: object) => V): (object: object) => V {
  const known = new WeakMap<object, V>()
  return (object) => known.get(object) ?? (known.set(object, compute(object)).get(object) as V)
}

/** An object and then its prototypes, nearest first. */
export function* prototypeChain(object: object): Generator<object, void, void> {
  for (let next: object | null = object; next !== null; next = Object.getPrototypeOf(next)) yield next
}

/** The value of an own field, read without running a getter. */
export function ownValue(object: object, name: PropertyKey): unknown {
  return Object.getOwnPropertyDescriptor(object, name)?.value
}
