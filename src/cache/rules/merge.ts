import { Matcher } from './matcher.js'
import { hasLists, RULE_LISTS, type Rule } from './rule.js'

type Lists = Partial<Record<(typeof RULE_LISTS)[number], Set<string>>>

/** Gathers rules into as few as match the same entries: one for each cache and partition that they name. */
export class RuleMerger {
  /** Without `lists`, the rule takes all of its cache and partition. */
  private readonly merged = new Map<string, { scope: Rule; lists: Lists | undefined }>()

  add(rule: Rule): void {
    const scope = { cache: rule.cache, partition: rule.partition }
    // A partition alone spares entries that have none, so it cannot stand in for that partition's other rules.
    const name = JSON.stringify([scope, rule.cache === undefined && !hasLists(rule)])
    const merged = this.merged.get(name) ?? { scope, lists: {} as Lists }
    this.merged.set(name, merged)
    if (!hasLists(rule)) merged.lists = undefined
    const { lists } = merged
    if (lists === undefined) return
    for (const list of RULE_LISTS)
      for (const item of rule[list] ?? []) lists[list] = (lists[list] ?? new Set()).add(item)
  }

  rules(): Rule[] {
    const rules = [...this.merged.values()].flatMap(({ scope, lists }): Rule[] => {
      if (lists === undefined) return [scope]
      const filled = Object.entries(lists).map(([list, items]) => [list, [...items]])
      return filled.length === 0 ? [] : [{ ...scope, ...Object.fromEntries(filled) }]
    })
    const widest = rules.find((rule) => (rule.cache ?? rule.partition) === undefined)
    if (widest === undefined) return rules
    const matcher = new Matcher(widest)
    const isCovered = ({ keys, ...rest }: Rule): boolean =>
      matcher.all || (!hasLists(rest) && keys?.every((key) => matcher.matches(key, undefined)) === true)
    return rules.filter((rule) => rule === widest || !isCovered(rule))
  }
}
