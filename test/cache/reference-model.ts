/** The cache as the docs describe it, written for plainness: maps, arrays and scans. */
export class ReferenceModel {
  now = 0
  /** Least recently used first. */
  entries = new Map()
  joinable = new Map()
  /** Every load so far, oldest first. */
  loads = []
  /** Every delete and set so far. */
  changes = []
  counts = { hits: 0, misses: 0, evictions: 0 }

  constructor(options) {
    this.options = options
    this.grace = Math.max(options.staleWhileRevalidate, options.staleIfError)
  }

  isFresh = (entry) => entry !== undefined && this.now <= entry.deadline
  isWithin = (entry, window) => entry !== undefined && window > 0 && this.now <= entry.deadline + window

  hit(key) {
    const entry = this.entries.get(key)
    this.entries.delete(key)
    this.entries.set(key, entry)
    this.counts.hits++
    return entry.value
  }

  miss(key) {
    this.counts.misses++
    if (!this.isWithin(this.entries.get(key), this.grace)) this.entries.delete(key)
  }

  get(key) {
    return this.isFresh(this.entries.get(key)) ? this.hit(key) : this.miss(key)
  }

  prune() {
    for (const [key, entry] of this.entries)
      if (this.now > entry.deadline + this.grace) this.entries.delete(key)
  }

  store(value, ttl) {
    const isUpdate = this.entries.delete(value.key)
    if (!isUpdate && this.entries.size >= this.options.maxSize) this.prune()
    if (this.entries.size >= this.options.maxSize) {
      const [earliest] = [...this.entries.values()].sort((a, b) => a.deadline - b.deadline)
      if (this.isFresh(earliest)) this.counts.evictions++
      this.entries.delete(this.isFresh(earliest) ? this.entries.keys().next().value : earliest.value.key)
    }
    this.entries.set(value.key, { value, deadline: this.now + ttl, failures: 0, retryAt: 0 })
  }

  set(value, ttl) {
    this.changes.push({ matches: (key) => key === value.key, at: this.now })
    this.joinable.delete(value.key)
    this.store(value, ttl)
  }

  delete(matches, tag) {
    this.changes.push({ matches, at: this.now })
    const gone = [...this.entries.values()].filter(({ value }) => matches(value.key, value.tags))
    for (const { value } of gone) {
      this.entries.delete(value.key)
      this.joinable.delete(value.key)
    }
    for (const [key, load] of this.joinable) {
      if (matches(key, load.call.fixedTags ?? [])) this.joinable.delete(key)
      else if (tag !== undefined && load.call.fixedTags === undefined) load.deletedTags.push(tag)
    }
    return gone.length
  }

  /** Puts the answer into `call.outcome`, now or when a load ends. */
  getOrSet(call) {
    const { key } = call
    const entry = this.entries.get(key)
    const running = this.joinable.get(key)
    const resting = entry !== undefined && this.now < entry.retryAt
    const failing = resting || (running !== undefined && entry?.failures > 0)
    const { staleWhileRevalidate, staleIfError } = this.options
    if (this.isFresh(entry)) call.outcome = this.hit(key)
    else if (this.isWithin(entry, staleWhileRevalidate) || (failing && this.isWithin(entry, staleIfError))) {
      call.outcome = this.hit(key)
      if (running === undefined && !resting) this.startLoad(call, [])
    } else if (running !== undefined) running.waiting.push({ call, deletedTags: [...running.deletedTags] })
    else {
      this.miss(key)
      this.startLoad(call, [{ call, deletedTags: [] }])
    }
  }

  startLoad(call, waiting) {
    const load = { call, waiting, deletedTags: [], timesOutAt: this.now + (this.options.timeout || Infinity) }
    load.beganAt = this.now
    this.loads.push(load)
    this.joinable.set(call.key, load)
  }

  /** `results` pairs each load with its value, `'absent'` or an error's name. */
  end(results) {
    const ending = results.filter(([load]) => load.result === undefined)
    for (const [load, result] of ending) this.commit(load, result)
    for (const [load] of ending) this.answer(load)
  }

  advance(ms) {
    const until = this.now + ms
    const late = this.loads.filter((load) => load.result === undefined && load.timesOutAt <= until)
    for (const load of late) {
      this.now = load.timesOutAt
      this.commit(load, 'CacheTimeoutError')
    }
    this.now = until
    for (const load of late) this.answer(load)
  }

  isLagging({ beganAt }, { key, tags }) {
    const { sourceLag } = this.options
    return (
      sourceLag > 0 && this.changes.some(({ matches, at }) => beganAt < at + sourceLag && matches(key, tags))
    )
  }

  commit(load, result) {
    const { key, ttl } = load.call
    load.result = result
    load.detached = this.joinable.get(key) !== load
    if (load.detached) return
    this.joinable.delete(key)
    const entry = this.entries.get(key)
    if (result === 'absent' || load.deletedTags.some((tag) => result.tags?.includes(tag)))
      this.entries.delete(key)
    else if (typeof result === 'object' && this.isLagging(load, result)) this.entries.delete(key)
    else if (typeof result === 'object') this.store(result, ttl)
    else if (entry !== undefined && this.grace > 0) {
      entry.retryAt = this.now + (this.grace / 10) * 2 ** entry.failures++
    }
  }

  answer({ result, waiting, detached }) {
    for (const { call, deletedTags } of waiting) {
      const entry = this.entries.get(call.key)
      if (typeof result === 'string' && result !== 'absent') {
        const covered = !detached && !this.isFresh(entry) && this.isWithin(entry, this.options.staleIfError)
        call.outcome = covered ? entry.value : result
        continue
      }
      const tagsUnknown = detached || result === 'absent'
      const outdated = deletedTags.some((tag) => tagsUnknown || result.tags.includes(tag))
      if (outdated || (result === 'absent' && !call.inBatch)) this.getOrSet(call)
      else call.outcome = result
    }
  }
}
