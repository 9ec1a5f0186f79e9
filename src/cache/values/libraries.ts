// Classes of well-known libraries, whose private state or lazily filled caches would cost equal values their hits.
// A class that is not listed here, or has changed, is treated like any other, which can only cost hits.

import { type Fields, ownValue } from './reflection.js'

/** What is known of a library's class. */
export interface Library {
  /** Methods or getters that the class's own prototype has, by which it is known. */
  readonly members: readonly string[]
  /** For a class whose `toJSON` gives the whole value: the own fields that this covers. */
  readonly shown?: RegExp
  /** Own fields that are only bookkeeping, or that `rest` covers. */
  readonly ignored?: RegExp
  /** The state that `toJSON` leaves out, or `undefined` if there is none. */
  rest(value: Fields): unknown
  /** Makes a copy, where one made field by field would not be whole. */
  copy?(value: Fields): unknown
}

const NO_FIELDS = /^(?!)/

/** What cannot change needs no copy. */
const immutable = (value: Fields): unknown => value

function at(value: unknown, ...path: string[]): unknown {
  return path.reduce((holder, name) => (holder as Fields | undefined)?.[name], value)
}

function call(value: Fields, method: string): unknown {
  return (value[method] as (() => unknown) | undefined)?.call(value)
}

function luxonLocale({ loc }: Fields): unknown[] {
  return ['locale', 'numberingSystem', 'outputCalendar', 'weekSettings'].map((name) => at(loc, name))
}

const BSON: Library = {
  members: ['_bsontype', 'toJSON'],
  ignored: /^__id$/,
  shown: /^(buffer|bytes|__id|Symbol\(id\)|i[0-3]|sub_type|position|value|low|high|unsigned)$/,
  rest: (value) => (value.sub_type === ('toHexString' in value ? 4 : 0) ? undefined : value.sub_type),
}

const BSON_UUID: Library = { ...BSON, members: ['toHexString', 'toBinary', 'toJSON'] }

/** decimal.js, bignumber.js and big.js. A constructor made by `clone` has its own precision. */
const DECIMAL: Library = {
  members: ['toExponential', 'toPrecision', 'plus', 'toJSON'],
  ignored: /^constructor$/,
  shown: /^([sedc]|constructor|_isBigNumber)$/,
  rest: (value) =>
    value.constructor === Object.getPrototypeOf(value).constructor ? undefined : value.constructor,
}

const TEMPORAL: Library = {
  members: ['toJSON'],
  shown: NO_FIELDS,
  copy: immutable,
  rest(value) {
    // A duration of 1000 milliseconds reads as one of a second.
    const fractions = [value.milliseconds, value.microseconds, value.nanoseconds]
    return fractions.some((count) => Math.abs(count as number) >= 1000) ? fractions : undefined
  },
}

const LUXON_DATE_TIME: Library = {
  members: ['setZone', 'toISOWeekDate', 'toJSON'],
  ignored: /^(_zone|loc|weekData|localWeekData)$/,
  rest: (value) => [at(value.zone, 'type'), at(value.zone, 'name'), luxonLocale(value)],
  copy: immutable,
}

const LUXON_DURATION: Library = {
  members: ['shiftTo', 'toISO', 'toJSON'],
  ignored: /^loc$/,
  rest: luxonLocale,
  copy: immutable,
}

const MOMENT: Library = {
  members: ['isoWeekday', 'creationData', 'toJSON'],
  ignored: /^_(i|f|l|pf|locale|z|a|isValid|strict|tzm|useUTC)$/,
  rest: (value) => [call(value, 'locale'), at(value._z, 'name')],
  copy: (value) => call(value, 'clone'),
}

const MONGOOSE: Library = {
  members: ['$isMongooseDocumentPrototype', 'modifiedPaths', 'toJSON'],
  ignored: /^\$__$/,
  rest: (value) => [
    call(value, 'directModifiedPaths'),
    ...['parent', 'locals', 'selected', 'validationError'].map((name) => at(value.$__, name)),
    at(value.$__, 'session', 'id'),
  ],
}

const SEQUELIZE: Library = {
  members: ['getDataValue', 'previous', 'toJSON'],
  ignored: /^_options$/,
  rest: () => null,
}

const LIBRARIES = [BSON, BSON_UUID, DECIMAL, LUXON_DATE_TIME, LUXON_DURATION, MOMENT, MONGOOSE, SEQUELIZE]

/** Whether `json` is what the library's own `toJSON` gives. A program may have replaced it, say to round decimals. */
export function isOwnText(value: object, json: unknown): boolean {
  if (typeof json === 'object') return Object.keys(json ?? {}).some((name) => name.startsWith('$'))
  const bytes = value as { toString(encoding: string): string }
  return String(json) === String(value) || ('sub_type' in value && json === bytes.toString('base64'))
}

/** The library that declares this very prototype, not one that it inherits from. */
export function libraryOf(prototype: object): Library | undefined {
  const declares = ({ members }: Library): boolean => members.every((name) => Object.hasOwn(prototype, name))
  const tag = ownValue(prototype, Symbol.toStringTag)
  return (typeof tag === 'string' && tag.startsWith('Temporal.') ? [TEMPORAL] : LIBRARIES).find(declares)
}
