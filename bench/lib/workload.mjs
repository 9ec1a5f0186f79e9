/** Longer than any run, so that nothing expires unless a row means it to. */
export const TTL = 3_600_000

/** Numbers from 0 up to 1, the same ones for the same seed. */
export function seeded(seed) {
  let state = Math.imul(seed, 0x9e3779b1) | 1
  return () => {
    state ^= state << 13
    state ^= state >>> 17
    state ^= state << 5
    return (state >>> 0) / 2 ** 32
  }
}

/** Draws ranks below `count`, rank r with a chance in proportion to 1 / (r + 1) ** skew. */
export function zipf(count, skew, random) {
  const upTo = new Float64Array(count)
  let total = 0
  for (let rank = 0; rank < count; rank++) {
    total += (rank + 1) ** -skew
    upTo[rank] = total
  }
  return () => {
    const point = random() * total
    let low = 0
    for (let high = count - 1; low < high; ) {
      const middle = (low + high) >> 1
      if (upTo[middle] < point) low = middle + 1
      else high = middle
    }
    return low
  }
}

/** Indexes below `count` as a service asks for them: a few often, most seldom, the popular ones scattered. */
export function accessOrder(count, length = 32_768) {
  const draw = zipf(count, 0.8, seeded(1))
  return Int32Array.from({ length }, () => (draw() * 7919) % count)
}

/** The orders in which rows read `count` entries. The uniform one has no favourites for any cache to keep at hand. */
export function accessOrders(count, length = 32_768) {
  const random = seeded(2)
  return { zipf: accessOrder(count, length), uniform: Int32Array.from({ length }, () => random() * count) }
}

/** Keys such as `user:7:3`, ten to a user. `join` makes flat strings, so no cache pays for flattening them. */
export function makeKeys(count) {
  return Array.from({ length: count }, (_, i) => ['user', Math.floor(i / 10), i % 10].join(':'))
}

export function makeValues(count) {
  return Array.from({ length: count }, (_, id) => ({ id }))
}

export function fill(cache, keys, values) {
  for (let i = 0; i < values.length; i++) cache.set(keys[i], values[i])
  return cache
}
