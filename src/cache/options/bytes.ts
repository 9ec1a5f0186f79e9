import { toNumber } from './checks.js'
import { badOption, CacheConfigError } from './errors.js'

/** Bytes, or text such as `'512kb'`, `'64mb'` or `'1.5gb'`. Each unit is 1,024 of the one before. */
export type ByteSize = number | string

const TEXT = /^(\d+(?:\.\d+)?|\.\d+) *(?:([kmgt])i?b|b)?$/

/** Reads a limit in bytes, with Infinity for 0, or throws a `CacheConfigError` that names the option. */
export function parseByteLimit(owner: string, option: string, value: unknown, examples = "'64mb'"): number {
  const match = typeof value === 'string' ? TEXT.exec(value.trim().toLowerCase()) : null
  const bytes = match === null ? value : Number(match[1]) * 1024 ** ' kmgt'.indexOf(match[2] ?? ' ')
  if (typeof bytes === 'number' && bytes >= 0) return Math.ceil(bytes) || Infinity
  throw badOption(
    owner,
    option,
    `a non-negative number of bytes (0 for no limit), or text such as ${examples}`,
    value,
  )
}

/** Reads `maxTotalBytes`, which may also be a percentage of the heap's limit. */
export function parseTotalBytes(owner: string, value: unknown): number {
  const percent = typeof value === 'string' ? toNumber(/^(.*)%$/.exec(value.trim())?.[1]) : Number.NaN
  if (!(percent > 0 && percent <= 100))
    return parseByteLimit(owner, 'maxTotalBytes', value, "'512mb' or '40%' (above 0%, and up to 100%)")
  const heap = heapLimit()
  if (heap !== Infinity) return Math.ceil((heap * percent) / 100)
  throw new CacheConfigError(
    `${owner}: maxTotalBytes is a percentage, but this runtime does not tell its heap's limit. Give a size, such as '64mb'.`,
  )
}

/** A number of bytes as the option would be written, such as `64mb`. */
export function formatBytes(bytes: number): string {
  let unit = 0
  while (unit < 4 && bytes >= 1024 ** (unit + 1)) unit++
  return `${Number((bytes / 1024 ** unit).toFixed(2))}${['', 'kb', 'mb', 'gb', 'tb'][unit]}`
}

/** The most that the heap may grow to, in bytes, or Infinity where the runtime does not tell. */
export function heapLimit(): number {
  return globalThis.process?.getBuiltinModule?.('v8')?.getHeapStatistics().heap_size_limit || Infinity
}

/** Node's `--max-old-space-size`, in bytes, or Infinity if it is not given. The last one counts. */
export function oldSpaceLimit(): number {
  const flags = [globalThis.process?.env?.NODE_OPTIONS, ...(globalThis.process?.execArgv ?? [])].join(' ')
  return Number(/.*--max.old.space.size=(\d+)/.exec(flags)?.[1]) * 2 ** 20 || Infinity
}
