/** Binary search: the first index in [`low`, `high`) that passes, or `high`. All later ones must pass too. */
export function firstWhere(low: number, high: number, passes: (at: number) => boolean): number {
  if (low >= high) return high
  const middle = Math.floor((low + high) / 2)
  return passes(middle) ? firstWhere(low, middle, passes) : firstWhere(middle + 1, high, passes)
}
