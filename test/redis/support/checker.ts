/**
 * The reads that break the promise: each began after a confirmed delete of its key had returned, and gave
 * a version older than the source had when that delete began. `history` is in the order things happened.
 */
export function staleReads(history) {
  const floors = new Map()
  const floorOf = new Map()
  const stale = []
  for (const event of history) {
    if (event.type === 'confirmed') {
      for (const [key, version] of event.versions) floors.set(key, Math.max(version, floors.get(key) ?? 0))
    }
    if (event.type === 'read') floorOf.set(event.read, floors.get(event.read.key) ?? 0)
    if (event.type === 'answer' && event.version < floorOf.get(event.read)) {
      stale.push({ ...event.read, version: event.version, floor: floorOf.get(event.read) })
    }
  }
  return stale
}
