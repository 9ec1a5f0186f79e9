/** Stands for a figure that does not exist yet. */
export const NONE = '–'

const exact = new Intl.NumberFormat('en')
const compact = new Intl.NumberFormat('en', { notation: 'compact', maximumSignificantDigits: 3 })

/** Exact below a million, and short above. */
export function count(value: number): string {
  return (value < 1e6 ? exact : compact).format(value)
}

/** An exact count with its noun: `1 entry`, `1,200 entries`. */
export function counted(value: number, one: string, many = `${one}s`): string {
  return `${exact.format(value)} ${value === 1 ? one : many}`
}

/** Never rounds to 0% or 100%, which an operator reads as "never" and "always". */
export function percent(part: number, whole: number): string {
  if (whole === 0) return NONE
  if (part === 0 || part === whole) return part === 0 ? '0%' : '100%'
  return `${Math.min(99.9, Math.max(0.1, (100 * part) / whole)).toFixed(1)}%`
}

/** As `maxBytes` is written, such as `64mb`. */
export function memory(bytes: number): string {
  const unit = Math.min(4, Math.floor(Math.log2(Math.max(1, bytes)) / 10))
  return `${Number((bytes / 1024 ** unit).toFixed(1))}${['b', 'kb', 'mb', 'gb', 'tb'][unit]}`
}

/** In the one or two largest units, such as `12 ms` or `3 min 5 s`. */
export function duration(ms: number): string {
  if (ms > 0 && ms < 0.1) return '<0.1 ms'
  if (ms < 999.5) return `${Number(ms.toFixed(ms < 10 ? 1 : 0))} ms`
  if (ms < 9950) return `${Number((ms / 1000).toFixed(1))} s`
  const seconds = Math.round(ms / 1000)
  const minutes = Math.floor(seconds / 60)
  const hours = Math.floor(minutes / 60)
  if (minutes === 0) return `${seconds} s`
  if (hours === 0) return `${minutes} min ${seconds % 60} s`
  if (hours < 24) return `${hours} h ${minutes % 60} min`
  return `${exact.format(Math.floor(hours / 24))} d ${hours % 24} h`
}

/** A table as a source names it, where `*` stands for all of them. */
export function tableName(table: string): string {
  return table === '*' ? 'every table' : table
}
