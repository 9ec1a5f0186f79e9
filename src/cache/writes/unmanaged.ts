import { report } from '../process/index.js'

/** A function whose last call opens a transaction and gives nothing back, as TypeORM's and MikroORM's do. */
const ENDS_BY_OPENING =
  /(\b(startTransaction|beginTransaction)\([^()]*|\.begin\(|\(\s*['"`](begin|start transaction)\b[^()]*)\)[^()]*$/i
let hasWarned = false

/** Warns, once, of a function that opened a transaction and left the commit to its caller. */
export function warnIfStillOpen(fn: () => unknown, result: unknown): void {
  if (hasWarned) return
  if (!isOpenTransaction(result) && !ENDS_BY_OPENING.test(Function.prototype.toString.call(fn))) return
  hasWarned = true
  const message =
    'inTransaction: its function only opened a transaction, so deletes are not made again after the commit, and old ' +
    'rows can be cached. The wrapper must last until the commit: inTransaction(() => db.transaction(work)).'
  report({ level: 'warn', message })
}

/** Whether it is a handle, as Sequelize, Knex and Kysely give, or pg's answer to `BEGIN`. */
function isOpenTransaction(result: unknown): boolean {
  try {
    const { commit, rollback, command, finished } = Object(result) as Record<string, unknown>
    const isHandle = typeof commit === 'function' && typeof rollback === 'function' && !finished
    return isHandle || command === 'BEGIN' || command === 'START'
  } catch {
    // A getter of the user's result must not keep the transaction from ending.
    return false
  }
}
