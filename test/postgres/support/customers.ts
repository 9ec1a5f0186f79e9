// Uses a shop, and writes down for the checker what was asked and answered, and when.
// One clock times all processes. A noted time span always contains the real one.
const now = () => performance.now()

export function customers() {
  const history = { reads: [], writes: [] }
  let prices = 0

  /** `open` is the outermost transaction. `written` has the writes that this one's end decides on. */
  function session(shop, place, open, written) {
    const { tenant } = place
    return {
      /** `view` is one of the shop's `VIEWS`. */
      async read(view, id) {
        const read = { view, id, tenant, transaction: open, began: now() }
        const { result, hit } = await shop.call(place, view, id)
        history.reads.push(Object.assign(read, { ended: now(), rows: [result].flat(), hit }))
        return read
      },

      /** No two writes set the same price, so a row tells which one it came from. */
      async write(id) {
        const write = { tenant, id, price: ++prices, transaction: open, began: now() }
        history.writes.push(write)
        write.version = (await shop.call(place, 'setPrice', id, write.price)).result.version
        write.ended = now()
        if (open) written.push(write)
        else Object.assign(write, { committing: write.began, committed: write.ended })
      },

      /** Gives a session inside a new transaction, with `commit` and `rollback`. */
      async begin(isolation) {
        const outermost = open ?? { began: now(), snapshot: isolation === 'repeatable read' }
        const transaction = await shop.begin(place, isolation)
        const writes = []
        const note = (event) => {
          for (const write of writes) write[event] = now()
        }
        return {
          ...session(shop, { tenant, transaction }, outermost, writes),
          async commit() {
            if (!open) note('committing')
            await shop.end(transaction, true)
            if (open) written.push(...writes)
            else note('committed')
          },
          async rollback() {
            await shop.end(transaction, false)
            note('undone')
          },
        }
      },
    }
  }

  return { history, customer: (shop, tenant = 'north') => session(shop, { tenant }) }
}
