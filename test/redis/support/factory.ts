// A process of the fleet whose classes come from factories, on the built package.
import { cached } from 'fastify-memo/cache'
import { attachTier, redisTier } from 'fastify-memo/redis'
import { link } from './rpc.mjs'

class Table {
  @cached('1h', { shared: true })
  async get(id) {
    return `${this.table}:${id}`
  }
}

const factories = {
  named(table) {
    class Repository {
      @cached('1h', { shared: true })
      async get(id) {
        return `${table}:${id}`
      }
    }
    return Repository
  },
  nameless: (table) =>
    class {
      @cached('1h', { shared: true })
      async get(id) {
        return `${table}:${id}`
      }
    },
  subclass: (table) =>
    class extends Table {
      table = table
    },
}

const classes = new Map()

link(process, {
  start: async (options) => void (await attachTier(redisTier(options))),
  make(factory, tables) {
    for (const table of tables) classes.set(table, factories[factory](table))
  },
  get: (table, id) => new (classes.get(table))().get(id),
})

process.on('disconnect', () => process.exit())
