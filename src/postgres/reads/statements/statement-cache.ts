// Remembers analyses, by a statement's template and by its very text.
import type { Catalog } from '../catalog/catalog.js'
import { refusals } from '../refusals.js'
import { type Analysis, analyse, type Parse, refused } from './analyse.js'
import { type Literal, type Template, toTemplate } from './template.js'

/** The longest statement that is analysed, in characters. */
const MAX_LENGTH = 100_000
/** How many characters of text one generation holds. Each text counts as at least `MIN_WEIGHT`. */
const GENERATION_WEIGHT = 1_000_000
const MIN_WEIGHT = 500
/** How many analyses of one template are kept, for other values of the literals that they looked at. */
const MAX_VARIANTS = 4

/** A statement's analysis, and the values in its text. */
export interface Statement {
  readonly analysis: Analysis
  readonly literals: readonly Literal[]
}

/** A map of bounded size, which forgets what has not been used for a generation. */
class RecentTexts<Value> {
  private young = new Map<string, Value>()
  private old = new Map<string, Value>()
  private weight = 0

  get(text: string): Value | undefined {
    const young = this.young.get(text)
    if (young !== undefined) return young
    const old = this.old.get(text)
    if (old !== undefined) this.set(text, old)
    return old
  }

  set(text: string, value: Value): void {
    this.young.set(text, value)
    this.weight += Math.max(text.length, MIN_WEIGHT)
    if (this.weight < GENERATION_WEIGHT) return
    this.old = this.young
    this.young = new Map()
    this.weight = 0
  }
}

const unanalysed = (analysis: Analysis): Statement => ({ analysis, literals: [] })

/** The analyses that hold under one catalog. */
export class StatementCache {
  private readonly byText = new RecentTexts<Statement>()
  private readonly byTemplate = new RecentTexts<readonly Analysis[]>()

  constructor(
    private readonly catalog: Catalog,
    private readonly parse: Parse,
  ) {}

  /** Never throws. `hasParameters` tells that the same text is likely to come again. */
  get(text: string, hasParameters: boolean): Statement {
    if (text.length > MAX_LENGTH)
      return unanalysed(refused(refusals.tooLarge('longer than 100,000 characters')))
    const known = this.byText.get(text)
    if (known !== undefined) return known
    try {
      const template = toTemplate(text)
      if (template === undefined)
        return unanalysed(refused(refusals.unparsed('a quote or a comment is not closed')))
      const statement = { analysis: this.analysisOf(template), literals: template.literals }
      if (hasParameters || template.text === text) this.byText.set(text, statement)
      return statement
    } catch (error) {
      // Not remembered: after a statement that overflowed its stack, the parser needs a moment to start anew.
      return unanalysed(refused(refusals.unparsed((error as Error).message)))
    }
  }

  private analysisOf(template: Template): Analysis {
    const variants = this.byTemplate.get(template.text) ?? []
    const fitting = variants.find(({ pinned }) =>
      [...pinned].every(([index, text]) => template.literals[index].text === text),
    )
    if (fitting !== undefined) return fitting
    const analysis = analyse(template, this.catalog, this.parse)
    this.byTemplate.set(template.text, [analysis, ...variants].slice(0, MAX_VARIANTS))
    return analysis
  }
}
