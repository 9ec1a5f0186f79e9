import type { NamedCacheStats } from '../../../cache/process/index.js'
import { count, memory } from './format.js'

/** One bound of the caches of a name. */
export interface Limit {
  readonly option: 'maxSize' | 'maxWeight' | 'maxBytes'
  readonly used: number
  readonly most: number
  format(value: number): string
}

/** The limits that are set, the one that evicts first. */
export function limitsOf({
  size,
  maxSize,
  weight,
  maxWeight,
  bytes = 0,
  maxBytes = 0,
}: NamedCacheStats): Limit[] {
  const limits: Limit[] = [
    { option: 'maxSize', used: size, most: maxSize, format: count },
    { option: 'maxWeight', used: weight, most: maxWeight, format: count },
    { option: 'maxBytes', used: bytes, most: maxBytes, format: memory },
  ]
  // Only `maxSize` is ever met exactly. Below it, another limit is what evicts.
  const fullness = ({ option, used, most }: Limit): number =>
    option === 'maxSize' && used < most ? -1 : used / most
  return limits.filter(({ most }) => most > 0).sort((a, b) => fullness(b) - fullness(a))
}
