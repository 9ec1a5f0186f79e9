// Why a delete matched nothing. The best answer is a near spelling that does match something.
import { describe } from '../../cache/options/index.js'
import { listKeys, registry } from '../../cache/process/index.js'
import { type Selector, toRule } from '../../cache/rules/index.js'
import { OWNER } from '../options.js'
import { nearestName } from '../spelling.js'
import { MISTAKES, type Mistake, type Term } from './mistakes.js'

/** Each try may read every key of a large cache. */
const MAX_TRIES = 16

/** A term with some mistakes mended. */
interface Guess extends Term {
  readonly given: Term
  readonly mended: readonly Mistake[]
}

/** The likely cause of a delete that matched nothing, if the selector shows one. */
export async function hintFor(selector: Selector): Promise<string | undefined> {
  const { cache, key, prefix, pattern, tags, partition } = selector
  if (cache !== undefined && !registry.groups.has(cache)) return unknownCache(cache)
  const terms = Object.entries({ key, prefix, pattern, tag: tags, partition: partition?.toString() }).flatMap(
    ([name, values]) => [values ?? []].flat().map((value) => ({ name, value })),
  )
  const guesses = terms.flatMap(guessesFor).sort((a, b) => a.mended.length - b.mended.length)
  for (const guess of guesses.slice(0, MAX_TRIES)) {
    if (await matchesAny(selector, guess)) return `${explain(guess.given, guess.mended)} ${suggest(guess)}`
  }
  // The entry may be in another process, or gone.
  for (const mistake of MISTAKES) {
    const term = terms.find((each) => mistake.isLikely?.(each))
    if (term !== undefined) return explain(term, [mistake])
  }
  return undefined
}

/** The term with each combination of its possible mistakes mended. */
function guessesFor(given: Term): Guess[] {
  const guesses: Guess[] = [{ ...given, given, mended: [] }]
  for (const mistake of given.name === 'partition' ? [] : MISTAKES) {
    for (const guess of guesses.slice(0, MAX_TRIES)) {
      for (const term of mistake.mend?.(guess) ?? []) {
        const isNew = !guesses.some(({ name, value }) => name === term.name && value === term.value)
        if (isNew && term.value !== '') guesses.push({ ...term, given, mended: [...guess.mended, mistake] })
      }
    }
  }
  return guesses.slice(1)
}

async function matchesAny({ cache, partition }: Selector, { name, value }: Term): Promise<boolean> {
  const scope = Object.entries({ cache, partition }).filter(([, given]) => given !== undefined)
  const selector: Selector = Object.fromEntries([...scope, [name === 'tag' ? 'tags' : name, [value]]])
  return (await listKeys(toRule(OWNER, selector), 1)).keys.length > 0
}

function explain({ name, value }: Term, mistakes: readonly Mistake[]): string {
  return `The ${name} ${describe(value)} ${mistakes.map(({ advice }) => advice).join(' It also ')}`
}

function suggest({ name, value }: Term): string {
  const question = `Did you mean the ${name} ${JSON.stringify(value)}?`
  return /[\s%+&#]/.test(value) ? `${question} In a URL: ${name}=${encodeURIComponent(value)}` : question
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
