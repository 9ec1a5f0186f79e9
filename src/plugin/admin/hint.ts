import { describe } from '../../cache/options/index.js'
import { registry } from '../../cache/process/index.js'
import type { Selector } from '../../cache/rules/index.js'
import { nearestName } from '../spelling.js'

/** What a value may hold by mistake, and what to say of it. The first that fits is the likeliest. */
const MISTAKES: readonly (readonly [sign: RegExp, advice: string])[] = [
  [/^\s|\s$/, 'starts or ends with a space, which counts. In a URL, + is a space too: write a plus as %2B.'],
  [/["'`‘’“”]/, 'has quotes, which count as part of it. A shell or a paste may have left them in.'],
  [/\[/, 'has a [, which stands for itself. The only wildcard is * in a pattern.'],
  [/\?/, 'has a ?, which stands for itself. The only wildcard is * in a pattern.'],
]

/** The likely cause of a delete that matched nothing, if the selector shows one. */
export function hintFor({ cache, key, prefix, pattern, tags, partition }: Selector): string | undefined {
  if (cache !== undefined && !registry.groups.has(cache)) return unknownCache(cache)
  const given = Object.entries({ key, prefix, pattern, tag: tags, partition: partition?.toString() })
  for (const [sign, advice] of MISTAKES) {
    for (const [name, values] of given) {
      const value = [values ?? []].flat().find((each) => sign.test(each))
      if (value !== undefined) return `The ${name} ${describe(value)} ${advice}`
    }
  }
  return undefined
}

function unknownCache(given: string): string {
  const names = [...registry.groups.keys()]
  const bare = given.replace(/^[\s"'`‘“]+|[\s"'`’”]+$/g, '')
  // A method's name without its class, or a route's without its method.
  const meant =
    nearestName(bare, names) ?? names.find((name) => name.endsWith(`.${bare}`) || name.endsWith(` ${bare}`))
  const remedy =
    meant === undefined ? 'A GET of this path lists the names.' : `Did you mean ${describe(meant)}?`
  return `This process has no cache named ${describe(given)}. ${remedy}`
}
