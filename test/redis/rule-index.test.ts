import fc from 'fast-check'
import { expect, it } from 'vitest'
import { shorten } from '../../src/cache/rules/long-key.js'
import { Matcher } from '../../src/cache/rules/matcher.js'
import { History } from '../../src/redis/log/history.js'

const piece = fc.constantFrom('a', 'b', ':', '*', '#', '=', 'x'.repeat(63), 'x'.repeat(520))
const text = fc.array(piece, { maxLength: 3 }).map((pieces) => pieces.join(''))
const list = fc.array(text, { maxLength: 2 })
const cache = fc.constantFrom('users', 'orders')
const rule = fc.record(
  { cache, keys: list, prefixes: list, patterns: list, tags: list },
  { requiredKeys: [] },
)
const subject = fc.record({ cache, key: fc.oneof(text, text.map(shorten)), tags: list })

it('upholds a value exactly when its stamp is kept and Matcher matches it by no later rule', () => {
  const KEPT = 5
  const property = fc.property(fc.array(rule, { minLength: 1 }), subject, (rules, { cache, key, tags }) => {
    const history = new History(KEPT)
    for (const [at, rule] of rules.entries()) history.add(`${at + 1}-7`, rule, Infinity)
    for (const at of rules.keys()) {
      const matched = rules
        .slice(at + 1)
        .some((rule) => (rule.cache ?? cache) === cache && new Matcher(rule).matches(key, tags))
      expect(history.isStillValid({ cache, key, tags }, `${at + 1}-7`)).toBe(
        at >= rules.length - KEPT && !matched,
      )
      expect(history.isStillValid({ cache, key, tags }, `${at + 1}-8`)).toBe(false)
    }
  })
  fc.assert(property, { seed: 5, numRuns: 1500 })
}, 120_000)

it('keeps fewer rules when they are large', () => {
  const history = new History(100)
  const keys = Array.from({ length: 300 }, (_, at) => `${at}`)
  for (const position of ['1-1', '2-1', '3-1']) history.add(position, { keys }, Infinity)
  expect(['1-1', '2-1', '3-1'].map((position) => history.has(position))).toEqual([false, true, true])
})
