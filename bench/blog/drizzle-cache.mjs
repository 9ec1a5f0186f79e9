import { Cache } from 'drizzle-orm/cache/core'

/** A store in memory for Drizzle's own query cache, which comes with one for Upstash alone. Drizzle names the tables. */
export class DrizzleCache extends Cache {
  #results = new Map()
  #keysByTable = new Map()

  strategy() {
    return 'all'
  }

  async get(key) {
    return this.#results.get(key)
  }

  async put(key, result, tables) {
    this.#results.set(key, result)
    for (const table of tables)
      this.#keysByTable.set(table, (this.#keysByTable.get(table) ?? new Set()).add(key))
  }

  async onMutate({ tables }) {
    for (const table of tables) {
      for (const key of this.#keysByTable.get(table) ?? []) this.#results.delete(key)
      this.#keysByTable.delete(table)
    }
  }
}
