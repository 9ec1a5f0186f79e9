// The literals of a statement, as its template's parse tree refers to them.
import type { A_Const, Node } from 'libpg-query'
import type { Operand } from '../../labels/plan.js'
import type { Literal } from '../statements/template.js'

/** Gives the analysis a template's literals, and records those whose values it has looked at. */
export class Literals {
  readonly pinned = new Map<number, string | undefined>()

  constructor(private readonly literals: readonly Literal[]) {}

  /** Stands for a constant, whatever its value. */
  operandOf(constant: A_Const): Operand | undefined {
    if (constant.isnull) return { from: 'keyword', text: null }
    if (constant.boolval) return { from: 'keyword', text: constant.boolval.boolval ? 't' : 'f' }
    // The parser has folded a minus sign into the number, and makes up some constants of its own.
    const number = constant.ival?.ival ?? Number(constant.sval?.sval?.match(/^#(\d+)$/)?.[1])
    return number > 0 && constant.location !== -1 ? { from: 'literal', index: number - 1 } : undefined
  }

  /** The value of a node that is a literal. The analysis then holds only for statements with the same value there. */
  pin(node: Node): Literal | undefined {
    const operand = 'A_Const' in node ? this.operandOf(node.A_Const) : undefined
    if (operand?.from !== 'literal') return undefined
    const literal = this.literals[operand.index]
    this.pinned.set(operand.index, literal.text)
    return literal
  }
}
