// Judges a history from customers.ts. It knows nothing of the cache.

const sameRow = (a, b) => a.tenant === b.tenant && a.id === b.id

/** Whether the read's own transaction had made the write, and not taken it back. */
const isOwn = (write, read) =>
  read.transaction !== undefined &&
  write.transaction === read.transaction &&
  write.ended <= read.began &&
  !(write.undone <= read.began)

/**
 * The reads that gave a wrong row, each with its `fault`:
 * - `foreign`: another tenant's;
 * - `uncommitted`: from another's write whose commit had not been asked for, or from one that was rolled back;
 * - `outdated`: older than a write that had returned when the read, or its snapshot, began.
 *
 * Outside a transaction a read may miss the writes of the last `lag` ms, or join a load that does.
 */
export function wrongReads({ reads, writes }, lag = 0) {
  const lagging = []

  function faultOf(read, row) {
    if (row.tenant !== read.tenant) return 'foreign'
    const ofRow = writes.filter((write) => sameRow(write, row))
    const source = ofRow.find(({ price }) => price === row.price)
    if (row.version > 0 && !(source.committing <= read.ended || isOwn(source, read))) return 'uncommitted'

    const since = read.transaction?.snapshot ? read.transaction.began : read.began
    const missed = ofRow.filter(
      (write) => write.version > row.version && (write.committed <= since || isOwn(write, read)),
    )
    const mayLag = lag > 0 && read.transaction === undefined
    const joins = (other) =>
      other.ended >= read.began && sameRow(other.row, row) && other.row.price === row.price
    if (missed.length > 0) {
      const excused = missed.every(({ committed }) => committed > since - lag) || lagging.some(joins)
      if (!(mayLag && excused)) return 'outdated'
    }
    if (mayLag && ofRow.some(({ version }) => version > row.version)) lagging.push({ row, ended: read.ended })
  }

  return reads
    .toSorted((a, b) => a.began - b.began)
    .flatMap((read) => read.rows.map((row) => ({ fault: faultOf(read, row), row, read })))
    .filter(({ fault }) => fault !== undefined)
}

/** The kinds of wrong read in a history. */
export const faultsIn = (history, lag) =>
  [...new Set(wrongReads(history, lag).map(({ fault }) => fault))].sort()
