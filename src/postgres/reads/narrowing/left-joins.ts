// Step 3, for joins. A left join keeps every row of its left side. So it often has no say in which rows are returned,
// and then matters only for those that are, or not at all.
import { includeUniqueKey, isOneValue } from './equalities.js'
import {
  type Column,
  type Expression,
  holderIn,
  type LeftJoin,
  plainColumn,
  type Range,
  type Select,
  Usage,
  usesWindow,
} from './model.js'

/** What a left join does for the result. */
export type Role =
  /** Nothing. */
  | 'unused'
  /** It adds to rows that are returned whatever it finds. */
  | 'shown'
  | 'deciding'

/** Whether `condition` lets a column have only one value while the `varying` ranges go through their rows. */
function isFixed(column: Column, condition: Expression | undefined, varying: readonly Range[]): boolean {
  // A column of a subquery in the condition, as after IN, goes through that subquery's rows.
  const standsStill = ({ range }: Column): boolean =>
    !varying.includes(range) && holderIn(range.select, column.range.entry) !== undefined
  return column.equalities.some(
    (equality) =>
      equality.condition === condition &&
      ('other' in equality ? standsStill(equality.other) : isOneValue(equality)),
  )
}

/** Whether at most one row of a range meets `condition`. */
function hasOneRow(range: Range, condition: Expression | undefined, varying: readonly Range[]): boolean {
  const fixed = range.columns.filter((column) => isFixed(column, condition, varying))
  const { subquery } = range
  if (subquery === undefined) return includeUniqueKey(range, fixed)
  if (subquery.outputs.some(({ expression }) => expression.returnsSet)) return false
  if (subquery.orderBy.some(({ returnsSet }) => returnsSet) || subquery.distinct === 'on') return false
  if (subquery.isGrouped) {
    const fixedInside = fixed.map(({ output }) => output && plainColumn(output))
    return subquery.groupBy.map(plainColumn).every((key) => key !== undefined && fixedInside.includes(key))
  }
  const joined = subquery.leftJoins.filter(findsOneRow).flatMap(({ ranges }) => ranges)
  const others = subquery.ranges.filter((each) => !joined.includes(each))
  return others.length === 1 && hasOneRow(others[0], subquery.where, subquery.ranges)
}

/** Such a join gives each row of its left side exactly once. */
function findsOneRow({ ranges, on }: LeftJoin): boolean {
  return ranges.length === 1 && hasOneRow(ranges[0], on, ranges)
}

const aggregatesOf = ({ expressions }: Select, atLeast: Usage) =>
  expressions.flatMap(({ usage, aggregates }) => (usage >= atLeast ? aggregates : []))

/** Whether the result is the same however often each row of a SELECT's FROM comes, as with `count(DISTINCT id)`. */
function ignoresRepeats(select: Select): boolean {
  if (select.isGrouped) return aggregatesOf(select, Usage.shown).every((each) => each.ignoresRepeats)
  // In EXCEPT ALL, a repeat decides whether a row is there at all.
  if (usesWindow(select) || select.isSetOperation) return false
  if (select.distinct !== 'no') return true
  return (
    !select.hasLimit &&
    !select.hasOffset &&
    select.asRange !== undefined &&
    ignoresRepeats(select.asRange.select)
  )
}

/** Whether it does not matter how often the rows come that are not returned. Under OFFSET they would shift the page. */
function ignoresOtherRepeats(select: Select): boolean {
  if (select.isGrouped) return aggregatesOf(select, Usage.deciding).length === 0
  return select.holder === undefined && !select.hasOffset && !usesWindow(select)
}

/** The role of each left join of a SELECT. */
export function rolesOfJoins(select: Select): Map<LeftJoin, Role> {
  const roles = new Map<LeftJoin, Role>()
  // From the last, since a join that only a later one uses does as much for the result as that one.
  for (const join of select.leftJoins.toReversed()) {
    const later = [...roles].filter(([other]) => !other.parts.has(join.on))
    const usageOf = (expression: Expression): Usage => {
      const within = later.filter(([other]) => other.parts.has(expression)).map(([, role]) => role)
      if (within.includes('unused')) return Usage.none
      return within.includes('shown') ? Usage.shown : expression.usage
    }
    const users = select.expressions.filter(
      (expression) =>
        !join.parts.has(expression) && join.ranges.some((range) => expression.reaches.has(range)),
    )
    const usage = Math.max(Usage.none, ...users.map(usageOf))
    const repeatsNothing = findsOneRow(join) || ignoresRepeats(select)
    if (usage === Usage.none && repeatsNothing) roles.set(join, 'unused')
    else if (usage <= Usage.shown && (repeatsNothing || ignoresOtherRepeats(select))) roles.set(join, 'shown')
    else roles.set(join, 'deciding')
  }
  return roles
}
