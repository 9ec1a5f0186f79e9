/** A seeded source of choices (mulberry32). */
export function randomFrom(seed) {
  let state = seed
  function fraction() {
    state = (state + 0x6d2b79f5) | 0
    let mixed = Math.imul(state ^ (state >>> 15), state | 1)
    mixed ^= mixed + Math.imul(mixed ^ (mixed >>> 7), mixed | 61)
    return ((mixed ^ (mixed >>> 14)) >>> 0) / 2 ** 32
  }
  const upTo = (last, first = 1) => first + Math.floor(fraction() * (last - first + 1))
  const pick = (items) => items[upTo(items.length) - 1]
  return {
    upTo,
    pick,
    chance: (probability) => fraction() < probability,
    /** Calls one of some functions. */
    oneOf: (...makers) => pick(makers.filter(Boolean))(),
    times: (count, make) => Array.from({ length: count }, (_, at) => make(at)),
  }
}
