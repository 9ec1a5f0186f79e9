// A small shop on the built package, written as a user would. A test can leave out any one of its precautions.
import { AsyncLocalStorage } from 'node:async_hooks'
import Fastify from 'fastify'
import { cached, inTransaction, invalidates, memoPlugin } from 'fastify-memo'
import { redisTier } from 'fastify-memo/redis'
import { connect } from './database.js'

export const TENANTS = ['north', 'south']
export const PRODUCTS = 12
/** The ways to read products: a method, a method built on that one, and a route built on both. */
export const VIEWS = ['product', 'basket', 'page']

/** A basket holds the product of its number, and the next. */
export const productsOf = (basket) => [basket, (basket % PRODUCTS) + 1]

export const SCHEMA = `
  create table products (id int, tenant text, price int, version int, primary key (tenant, id));
  create table baskets (id int, product int);
  insert into products select id, tenant, 0, 0
    from generate_series(1, ${PRODUCTS}) id, unnest('{${TENANTS}}'::text[]) tenant;
  insert into baskets select id, (id - 1 + step) % ${PRODUCTS} + 1
    from generate_series(1, ${PRODUCTS}) id, generate_series(0, 1) step;
`

/** Whom the running request is for, and how many queries it has made. */
export const visit = new AsyncLocalStorage()
const tenant = () => visit.getStore().tenant

export async function openShop({ without, database, redis, sourceLag, verify }) {
  const db = connect(database)
  const shared = redis !== undefined
  const unless = (precaution, value, otherwise) => (without === precaution ? otherwise : value)

  function select(sql, ...values) {
    visit.getStore().queries++
    return db.read(sql, values)
  }

  const outdatesProduct = invalidates((id) => ({ key: `product:${id}`, partition: tenant() }))

  class Catalog {
    @cached('1h', { name: 'products', prefix: 'product', shared })
    async product(id) {
      return (await select('select * from products where tenant = $1 and id = $2', tenant(), id))[0]
    }

    @cached('1h', { name: 'baskets', prefix: 'basket', shared })
    async basket(id) {
      const lines = await select('select product from baskets where id = $1 order by product', id)
      const products = []
      for (const line of lines) products.push(await this.product(line.product))
      return products
    }

    @cached('1h', {
      name: 'quotes',
      prefix: 'quote',
      key: (id, count) => unless('count', `${id}:${count}`, id),
    })
    async quote(id, count) {
      return { id, total: count * (await this.product(id)).price }
    }

    @unless('@invalidates', outdatesProduct, () => {})
    async setPrice(id, price) {
      const sql =
        'update products set price = $3, version = version + 1 where tenant = $1 and id = $2 returning *'
      return (await db.write(sql, [tenant(), id, price]))[0]
    }
  }

  const catalog = new Catalog()
  const app = Fastify()
  const tier = redis && redisTier(redis)
  await app.register(memoPlugin, {
    tier,
    verify,
    partition: unless('partition', tenant),
    sourceLag: unless('sourceLag', sourceLag),
    trackDependencies: unless('trackDependencies', true),
  })
  app.get('/baskets/:id', { config: { cache: { ttl: '1h', shared } } }, (request) =>
    catalog.basket(Number(request.params.id)),
  )
  await app.ready()

  const around = unless('inTransaction', inTransaction, (work) => work())
  return {
    tier,
    pool: db.pool,
    actions: {
      product: (id) => catalog.product(id),
      basket: (id) => catalog.basket(id),
      page: async (id) => (await app.inject(`/baskets/${id}`)).json(),
      quote: (id, count) => catalog.quote(id, count),
      setPrice: (id, price) => catalog.setPrice(id, price),
      async discounted(id) {
        const product = await catalog.product(id)
        return Object.assign(unless('copy', { ...product }, product), { price: product.price - 1 })
      },
    },
    transaction: (work, isolation) => around(() => db.transaction(work, isolation)),
    async close() {
      await app.close()
      await db.close()
    },
  }
}
