// Models of the policies that `adaptive` was chosen among. Each takes the cache's size and the number of
// keys, and gives `request(key)`, which says whether it was a hit and inserts the key if not.

/** Keys in order of arrival, oldest first. */
export class Queue {
  size = 0

  constructor(keys) {
    this.end = keys
    this.before = new Int32Array(keys + 1).fill(keys)
    this.after = new Int32Array(keys + 1).fill(-1)
    this.after[keys] = keys
  }

  get first() {
    return this.after[this.end]
  }

  has(key) {
    return this.after[key] >= 0
  }

  push(key) {
    const last = this.before[this.end]
    this.before[key] = last
    this.after[key] = this.end
    this.after[last] = key
    this.before[this.end] = key
    this.size++
  }

  delete(key) {
    if (!this.has(key)) return false
    this.after[this.before[key]] = this.after[key]
    this.before[this.after[key]] = this.before[key]
    this.after[key] = -1
    this.size--
    return true
  }

  shift() {
    const key = this.first
    this.delete(key)
    return key
  }
}

const queues = (count, keys) => Array.from({ length: count }, () => new Queue(keys))

export function lru(size, keys) {
  const queue = new Queue(keys)
  return (key) => {
    const hit = queue.delete(key)
    if (queue.size === size) queue.shift()
    queue.push(key)
    return hit
  }
}

/** A small queue of 10%, promotion after one hit, and as many ghosts as entries. */
export function s3Fifo(size, keys) {
  const [small, main, ghosts] = queues(3, keys)
  const uses = new Uint8Array(keys)
  function evict() {
    for (;;) {
      const fromSmall = small.size >= size / 10 || main.size === 0
      const key = (fromSmall ? small : main).shift()
      if (uses[key] === 0) {
        if (fromSmall) ghosts.push(key)
        if (ghosts.size > size) ghosts.shift()
        return
      }
      uses[key] = fromSmall ? 0 : uses[key] - 1
      main.push(key)
    }
  }
  return (key) => {
    if (small.has(key) || main.has(key)) {
      uses[key] = Math.min(uses[key] + 1, 3)
      return true
    }
    const queue = ghosts.delete(key) ? main : small
    if (small.size + main.size === size) evict()
    queue.push(key)
    return false
  }
}

/**
 * W-TinyLFU with a window of 1% at first, and exact counts in place of a sketch. With `climbs`, the window
 * moves after each sample, on in the same direction if the hit ratio rose and back if it fell.
 */
export const tinyLfu = (climbs) => (size, keys) => {
  const [window, probation, guarded] = queues(3, keys)
  const counts = new Uint8Array(keys)
  const halvedAt = new Int32Array(keys)
  let windowSize = Math.max(1, size / 100)
  let step = size / 16
  let [sample, requests, hits, lastHits] = [0, 0, 0, 0]
  const countOf = (key) => counts[key] >> Math.min(sample - halvedAt[key], 4)

  function endSample() {
    if (hits < lastHits) step = -step
    if (climbs) windowSize = Math.min(Math.max(windowSize + step, 1), size)
    step = Math.abs(hits - lastHits) > 0.05 * requests ? (Math.sign(step) * size) / 16 : 0.98 * step
    ;[sample, requests, hits, lastHits] = [sample + 1, 0, 0, hits]
  }

  function admit(key) {
    window.push(key)
    while (window.size > windowSize + 1) probation.push(window.shift())
    const candidate = window.size > windowSize ? window.shift() : -1
    if (candidate >= 0) probation.push(candidate)
    if (window.size + probation.size + guarded.size <= size) return
    const victim = (probation.size > 0 ? probation : guarded).first
    const loser = candidate >= 0 && countOf(candidate) <= countOf(victim) ? candidate : victim
    if (!probation.delete(loser)) guarded.delete(loser)
  }

  return (key) => {
    if (++requests === 10 * size) endSample()
    counts[key] = Math.min(countOf(key) + 1, 15)
    halvedAt[key] = sample
    if (window.delete(key)) window.push(key)
    else if (probation.delete(key) || guarded.delete(key)) guarded.push(key)
    else {
      admit(key)
      return false
    }
    while (guarded.size > 0.8 * (size - windowSize)) probation.push(guarded.shift())
    hits++
    return true
  }
}

/** ARC: entries seen once and entries seen again, with a split that follows hits on the ghosts of each. */
export function arc(size, keys) {
  const [once, again, onceGhosts, againGhosts] = queues(4, keys)
  let target = 0
  return (key) => {
    if (once.delete(key) || again.delete(key)) {
      again.push(key)
      return true
    }
    if (onceGhosts.has(key)) target = Math.min(target + Math.max(againGhosts.size / onceGhosts.size, 1), size)
    if (againGhosts.has(key)) target = Math.max(target - Math.max(onceGhosts.size / againGhosts.size, 1), 0)
    const queue = onceGhosts.delete(key) || againGhosts.delete(key) ? again : once
    if (once.size + again.size === size) {
      if (once.size > target || again.size === 0) onceGhosts.push(once.shift())
      else againGhosts.push(again.shift())
    }
    queue.push(key)
    if (once.size + onceGhosts.size > size) (onceGhosts.size > 0 ? onceGhosts : once).shift()
    if (onceGhosts.size + againGhosts.size > size) (againGhosts.size > 0 ? againGhosts : onceGhosts).shift()
    return false
  }
}
