/** A Lehmer generator, so that a seed gives the same choices again. The timing is the machine's. */
export function seeded(seed) {
  let state = seed
  const below = (limit) => {
    state = (state * 48_271) % 2_147_483_647
    return state % limit
  }
  return { below, pick: (items) => items[below(items.length)] }
}
