// Customers of every tenant read and write at once, in every process.
import { setTimeout as sleep } from 'node:timers/promises'
import { seeded } from '../../support/seeded.js'
import { PRODUCTS, TENANTS, VIEWS } from './shop.js'

const CLIENTS = 8

/** Each gets a customer, a product, and `look`, which has any customer read that product in some view. */
const ERRANDS = [
  async function writeAlone({ customer, id, look }) {
    await Promise.all([customer.write(id), look()])
  },
  async function writeInTransaction({ customer, id, look, finish }) {
    const transaction = await customer.begin()
    await transaction.write(id)
    look()
    await transaction.read('basket', id)
    await finish(transaction)
  },
  async function writeInSavepoint({ customer, id, look, finish }) {
    const outer = await customer.begin()
    const inner = await outer.begin()
    await inner.write(id)
    await inner.read('product', id)
    await finish(inner)
    look()
    await outer.read('product', id)
    await finish(outer)
  },
  async function readInSnapshot({ customer, id }) {
    const snapshot = await customer.begin('repeatable read')
    const writing = customer.write(id)
    // The write may be waiting for this snapshot's connection.
    await Promise.race([writing, sleep(20)])
    await snapshot.read('basket', id)
    await snapshot.commit()
    await writing
  },
]

/** Each client takes `steps` steps, `pause` ms apart. One step in `writeEvery` is an errand that writes. */
export async function traffic({ shops, customer }, { seed, steps, writeEvery, pause = 1 }) {
  async function client(random) {
    for (let step = 0; step < steps; step++) {
      const [tenant, id] = [random.pick(TENANTS), 1 + random.below(PRODUCTS)]
      const anyone = () => customer(random.pick(shops), tenant)
      // A transaction does not wait for these reads, which may need its connection.
      const looks = []
      const look = () => void looks.push(anyone().read(random.pick(VIEWS), id))
      const finish = (transaction) => (random.below(3) === 0 ? transaction.rollback() : transaction.commit())
      if (random.below(writeEvery) === 0) await random.pick(ERRANDS)({ customer: anyone(), id, look, finish })
      look()
      await Promise.all([...looks, sleep(pause)])
    }
  }
  await Promise.all(Array.from({ length: CLIENTS }, (_, at) => client(seeded(seed + at * 7919))))
}

/** Reads all that can be read, one at a time, so that no wrong entry is left unseen. */
export async function readEverything({ shops, customer }) {
  for (const shop of shops)
    for (const tenant of TENANTS)
      for (const view of VIEWS)
        for (let id = 1; id <= PRODUCTS; id++) await customer(shop, tenant).read(view, id)
}
