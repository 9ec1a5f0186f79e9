// Classes of well-known libraries, whose private state or lazily filled caches would cost equal values their hits.
// One that is missing here, or has changed, is treated like any other class, which is never less safe.

/** What is known of a library's class. */
export interface Library {
  /** Methods or getters that the class's own prototype has, by which it is known. */
  readonly members: readonly string[]
  /** Own fields that need no look, since `toJSON` and `rest` cover them or they are only bookkeeping. */
  readonly covered: RegExp
  /** The state that `toJSON` leaves out, or `undefined` if there is none. */
  rest(value: Instance): unknown
  /** Makes a copy, where one made field by field would not be whole. */
  copy?(value: Instance): unknown
}

/** An instance, as far as `rest` reads it. */
type Instance = Readonly<Record<string, unknown>>

const NO_FIELDS = /^(?!)/

/** What cannot change needs no copy. */
const immutable = (value: Instance): unknown => value

function at(value: unknown, ...path: string[]): unknown {
  return path.reduce((holder, name) => (holder as Instance | undefined)?.[name], value)
}

function call(value: Instance, method: string): unknown {
  return (value[method] as (() => unknown) | undefined)?.call(value)
}

function luxonLocale({ loc }: Instance): unknown[] {
  return ['locale', 'numberingSystem', 'outputCalendar', 'weekSettings'].map((name) => at(loc, name))
}

const BSON: Library = {
  members: ['_bsontype', 'toJSON'],
  covered: /^(buffer|bytes|__id|Symbol\(id\)|i[0-3]|sub_type|position|value|low|high|unsigned)$/,
  rest: (value) => (value.sub_type === ('toHexString' in value ? 4 : 0) ? undefined : value.sub_type),
}

/** decimal.js, bignumber.js and big.js. A constructor made by `clone` has its own precision. */
const DECIMAL: Library = {
  members: ['toExponential', 'toPrecision', 'plus', 'toJSON'],
  covered: /^([sedc]|constructor|_isBigNumber)$/,
  rest: (value) =>
    value.constructor === Object.getPrototypeOf(value).constructor ? undefined : value.constructor,
}

const TEMPORAL: Library = {
  members: ['toJSON'],
  covered: NO_FIELDS,
  copy: immutable,
  rest(value) {
    // A duration of 1000 milliseconds reads as one of a second.
    const fractions = [value.milliseconds, value.microseconds, value.nanoseconds]
    return fractions.some((count) => Math.abs(count as number) >= 1000) ? fractions : undefined
  },
}

const LUXON_DATE_TIME: Library = {
  members: ['setZone', 'toISOWeekDate', 'toJSON'],
  covered: /^(_zone|loc|weekData|localWeekData)$/,
  rest: (value) => [at(value.zone, 'type'), at(value.zone, 'name'), luxonLocale(value)],
  copy: immutable,
}

const LUXON_DURATION: Library = {
  members: ['shiftTo', 'toISO', 'toJSON'],
  covered: /^loc$/,
  rest: luxonLocale,
  copy: immutable,
}

const MOMENT: Library = {
  members: ['isoWeekday', 'creationData', 'toJSON'],
  covered: /^_(i|f|l|pf|locale|z|a|isValid|strict|tzm|useUTC)$/,
  rest: (value) => [call(value, 'locale'), at(value._z, 'name')],
  copy: (value) => call(value, 'clone'),
}

const MONGOOSE: Library = {
  members: ['$isMongooseDocumentPrototype', 'modifiedPaths', 'toJSON'],
  covered: /^\$__$/,
  rest: (value) => [
    call(value, 'directModifiedPaths'),
    ...['parent', 'locals', 'selected', 'validationError'].map((name) => at(value.$__, name)),
    at(value.$__, 'session', 'id'),
  ],
}

const SEQUELIZE: Library = {
  members: ['getDataValue', 'previous', 'toJSON'],
  covered: /^_options$/,
  rest: () => null,
}

const LIBRARIES = [BSON, DECIMAL, LUXON_DATE_TIME, LUXON_DURATION, MOMENT, MONGOOSE, SEQUELIZE]

/** The library that declares this very prototype, not one that it inherits from. */
export function libraryOf(prototype: object): Library | undefined {
  const declares = ({ members }: Library): boolean => members.every((name) => Object.hasOwn(prototype, name))
  const tag: unknown = Object.getOwnPropertyDescriptor(prototype, Symbol.toStringTag)?.value
  return (typeof tag === 'string' && tag.startsWith('Temporal.') ? [TEMPORAL] : LIBRARIES).find(declares)
}
