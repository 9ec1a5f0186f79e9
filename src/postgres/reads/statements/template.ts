// Takes the values out of a statement's text, so that statements which differ only in them are analysed once.
// PostgreSQL's own scanner could do it, but costs as much as the parse that this is to save.

/** A value that was written into a statement. */
export interface Literal {
  /** `undefined` where we are not sure what the server reads, as after a backslash or for a fraction. */
  readonly text: string | undefined
  readonly isNumber: boolean
}

/** A statement without its values and comments. */
export interface Template {
  /** It parses as the statement does. The nth literal, from 1, is `n` if it was a number and `'#n'` if it was a string. */
  readonly text: string
  readonly literals: readonly Literal[]
}

/** All that stays in a template. */
const KEPT_PARTS = [
  /"[^"]*"/,
  // The parser itself looks at this number.
  /float\s*\(\s*\d+/,
  // A name, unless it is the E of a string.
  /(?!e')[a-z_\u0080-\uffff][\w$\u0080-\uffff]*/,
  /\$\d+/,
  /-(?!-)|\/(?!\*)/,
  // Characters that begin no literal and no comment.
  /[^\w\u0080-\uffff"'$/-]+/,
]
const KEPT = new RegExp(`(?:${KEPT_PARTS.map(({ source }) => source).join('|')})*`, 'iy')
const NUMBER = /0[xob][\da-f_]+|\d[\d_]*(?:\.[\d_]*)?(?:e[+-]?\d+)?/iy
const STRING = /'[^']*(?:''[^']*)*'/y
const ESCAPE_STRING = /e'[^'\\]*(?:(?:''|\\[\s\S])[^'\\]*)*'/iy
const DOLLAR_STRING = /(\$[\w\u0080-\uffff]*\$)([\s\S]*?)\1/y
const LINE_COMMENT = /--[^\n\r]*/y
const COMMENT_EDGE = /\/\*|\*\//g

function matchAt(pattern: RegExp, text: string, at: number): RegExpExecArray | null {
  pattern.lastIndex = at
  return pattern.exec(text)
}

/** The length of the comment that starts here, if one does. Block comments nest. */
function commentAt(text: string, at: number): number | undefined {
  if (!text.startsWith('/*', at)) return matchAt(LINE_COMMENT, text, at)?.[0].length
  let depth = 0
  for (let edge = matchAt(COMMENT_EDGE, text, at); edge !== null; edge = COMMENT_EDGE.exec(text)) {
    depth += edge[0] === '/*' ? 1 : -1
    if (depth === 0) return COMMENT_EDGE.lastIndex - at
  }
  return undefined
}

function literalAt(text: string, at: number): (Literal & { length: number }) | undefined {
  const number = matchAt(NUMBER, text, at)?.[0]
  if (number !== undefined) {
    return { text: /^\d+$/.test(number) ? number : undefined, isNumber: true, length: number.length }
  }
  const quoted = (matchAt(STRING, text, at) ?? matchAt(ESCAPE_STRING, text, at))?.[0]
  if (quoted !== undefined) {
    const inside = quoted.slice(quoted.indexOf("'") + 1, -1)
    const value = inside.includes('\\') ? undefined : inside.replaceAll("''", "'")
    return { text: value, isNumber: false, length: quoted.length }
  }
  const dollars = matchAt(DOLLAR_STRING, text, at)
  return dollars === null ? undefined : { text: dollars[2], isNumber: false, length: dollars[0].length }
}

/** Gives `undefined` for a text that is no SQL, such as one whose last quote is not closed. */
export function toTemplate(text: string): Template | undefined {
  const parts: string[] = []
  const literals: Literal[] = []
  for (let at = 0; ; ) {
    KEPT.lastIndex = at
    KEPT.test(text)
    parts.push(text.slice(at, KEPT.lastIndex))
    at = KEPT.lastIndex
    if (at === text.length) return { text: parts.join(''), literals }

    const literal = literalAt(text, at)
    const length = literal?.length ?? commentAt(text, at)
    if (length === undefined) return undefined
    at += length
    if (literal === undefined) parts.push(' ')
    else parts.push(literal.isNumber ? `${literals.push(literal)}` : `'#${literals.push(literal)}'`)
  }
}

/** A template as operators see it, with `?` for each literal. */
export function showTemplate(template: string): string {
  return template
    .replace(/"[^"]*"|'#\d+'|(?<![\w$\u0080-\uffff])\d+/g, (token) => (token.startsWith('"') ? token : '?'))
    .replace(/\s+/g, ' ')
    .trim()
}
