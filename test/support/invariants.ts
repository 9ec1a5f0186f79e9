import assert from 'node:assert/strict'

const ascending = (slots) => [...slots].sort((a, b) => a - b)

/** Checks that all the structures inside a `MemoryCache` agree on which entries there are. */
export function checkInvariants({ cache }) {
  const { store, settings } = cache
  const live = store.ids.flatMap((id, slot) => (id === undefined ? [] : slot))
  for (const slot of live) assert.equal(store.slots.get(store.ids[slot]), slot)
  if (store.slots instanceof Map) assert.equal(store.slots.size, live.length)
  assert.equal(store.size, live.length)
  assert.equal(store.policy.size, live.length)
  assert.deepEqual(ascending(store.policy.slots()), live)

  let free = 0
  for (let slot = store.free; slot !== 0; slot = store.values[slot]) free++
  assert.equal(free + live.length, store.end - 1)

  assert.ok(live.length <= cache.maxSize && store.weight <= settings.maxWeight)
  assert.equal(
    store.weight,
    live.reduce((sum, slot) => sum + store.weightOf(slot), 0),
  )

  const timed = live.filter((slot) => store.deadlineOf(slot) !== Infinity)
  const queued = [
    ...(store.expiry?.inOrder.slots() ?? []),
    ...(store.expiry?.outOfOrder?.heap.slice(1) ?? []),
  ]
  assert.deepEqual(ascending(queued), timed)
  const earliest = timed.reduce((least, slot) => Math.min(least, store.deadlineOf(slot)), Infinity)
  assert.equal(store.deadlineOf(store.expiry?.first ?? 0), earliest)

  const tagged = live.flatMap((slot) =>
    [...new Set(store.tagIndex?.tagsOf(slot))].map((tag) => `${tag} ${slot}`),
  )
  const tags = [...(store.tagIndex?.slots.keys() ?? [])]
  const indexed = tags.flatMap((tag) => [...store.tagIndex.slotsOf(tag)].map((slot) => `${tag} ${slot}`))
  assert.deepEqual(indexed.sort(), tagged.sort())
  for (const tag of tags) assert.ok([...store.tagIndex.slotsOf(tag)].length > 0)

  for (const label of store.noteIndex?.slots.keys() ?? []) {
    for (const slot of store.noteIndex.slotsOf(label)) assert.ok(store.extras[slot].dependsOn)
  }
  assert.ok((store.extras ?? []).every((extras, slot) => extras === undefined || store.isLive(slot)))

  if (store.keyIndex?.builtUpTo === Infinity) {
    assert.deepEqual(ascending([...store.keyIndex.near('', false)].flatMap((slots) => [...slots])), live)
  }
  for (const load of cache.loads?.values() ?? []) assert.ok(!load.detached && !load.hasEnded)
  assert.equal(store.walks, 0)
  assert.equal(cache.sweeps, undefined)
}
