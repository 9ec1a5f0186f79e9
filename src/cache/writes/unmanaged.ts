import { report } from '../process/index.js'

/** How the calls read that open a transaction and give nothing back, as TypeORM's and MikroORM's do. */
const OPENS = /\b(startTransaction|beginTransaction)\(|\.begin\(\)|\(\s*['"`](begin|start transaction)\b/i
let hasWarned = false

/** Warns, once, of a function that opened a transaction and left the commit to its caller. */
export function warnIfStillOpen(fn: () => unknown, result: unknown): void {
  if (hasWarned || result === null) return
  const { commit, rollback, command, finished } = Object(result) as Record<string, unknown>
  const isHandle = typeof commit === 'function' && typeof rollback === 'function' && !finished
  const code = Function.prototype.toString.call(fn)
  if (!isHandle && command !== 'BEGIN' && command !== 'START' && !(OPENS.test(code) && !/commit/i.test(code)))
    return
  hasWarned = true
  const message =
    'inTransaction: its function only opened a transaction, so deletes are not made again after the commit, and old ' +
    'rows can be cached. The wrapper must last until the commit: inTransaction(() => db.transaction(work)).'
  report({ level: 'warn', message })
}
