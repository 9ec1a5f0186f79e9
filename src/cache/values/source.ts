// Reading the source of a function or class, as far as that can be done without a parser.

const COMMENT_OR_STRING = /\/\/.*|\/\*[\s\S]*?\*\/|'(?:\\[\s\S]|[^'\\\n])*'|"(?:\\[\s\S]|[^"\\\n])*"/y
const REGEX = /\/(?:\\.|\[(?:\\.|[^\]\\\n])*\]|[^/\\[\n])+\/\w*/y
/** From a backtick, or the brace that ends a substitution, to the next backtick or substitution. */
const TEMPLATE_TEXT = /[`}](?:\\[\s\S]|\$(?!\{)|[^`\\$])*(?:`|\$\{)/y
// In code, all beyond ASCII is part of a name. To say so by a Unicode property would double the time of an import.
const WORD_OR_SIGN = /[\w$#\xaa-\uffff]+|\+\+|--|\.\.\.|=>|[\s\S]/y
/** After these words a slash starts a regular expression. After any other it divides. */
const BEFORE_VALUE = /^(return|typeof|instanceof|in|of|new|delete|void|throw|case|do|else|yield|await)$/
const BEFORE_CONDITION = /^(if|while|for|with)$/
/** After any other word, `(…) {` starts a function or a method. */
const BEFORE_BLOCK = /^(if|while|for|await|with|switch|catch)$/
const ASYNC_HELPER = /^__(awaiter|async|generator)$/

/** Stands for a string, a regular expression or the text of a template. */
const LITERAL = '""'

/**
 * The words and signs of a function's code, without its comments, and with `LITERAL` for each literal. A line
 * break is kept only between `)` and `{`, where it may end a statement.
 */
export function tokensOf(source: string): string[] {
  const tokens: string[] = []
  /** For each open bracket, the token before it, or `${`. */
  const open: string[] = []
  let valueNext = true
  let lineEnded = false
  for (let at = 0; at < source.length; ) {
    const match = (pattern: RegExp): string | undefined => {
      pattern.lastIndex = at
      return pattern.exec(source)?.[0]
    }
    const sign = source[at]
    const inTemplate = sign === '`' || (sign === '}' && open.at(-1) === '${')
    const literal: string | undefined = inTemplate
      ? match(TEMPLATE_TEXT)
      : (match(COMMENT_OR_STRING) ?? (valueNext ? match(REGEX) : undefined))
    const text: string = literal ?? match(WORD_OR_SIGN) ?? sign
    at += text.length
    if (/^(\s|\/[/*])/.test(text)) {
      lineEnded ||= text.includes('\n')
      continue
    }
    const previous = tokens.at(-1) ?? ''
    if (lineEnded && previous === ')' && sign === '{') tokens.push('\n')
    lineEnded = false
    tokens.push(literal === undefined ? text : LITERAL)
    const closed = ')]}'.includes(sign) ? open.pop() : undefined
    if (literal !== undefined) {
      valueNext = inTemplate && text.endsWith('${')
      if (valueNext) open.push('${')
    } else if (closed !== undefined) valueNext = sign === ')' && BEFORE_CONDITION.test(closed)
    else {
      if ('([{'.includes(sign)) open.push(tokens.at(-3) === '.' ? '' : previous)
      valueNext = /^([\w$#\xaa-\uffff]|\+\+|--)/.test(text)
        ? previous !== '.' && BEFORE_VALUE.test(text)
        : text !== '.'
    }
  }
  return tokens
}

/** Whether a function may read the `this` that it is called with. Where its source leaves a doubt, it may. */
export function mayUseThis(fn: { name: string }): boolean {
  const source = sourceOf(fn)
  // A bound function cannot see the caller's `this`; other native ones, and proxies, might.
  if (isNative(source)) return !fn.name.startsWith('bound ')
  if (isArrow(source) || !/\b(this|super|eval)\b/.test(source)) return false
  const tokens = tokensOf(source)
  // An async function that was compiled down hands its `this` to a nested one, which holds its code.
  const isCompiled = tokens.some((token) => ASYNC_HELPER.test(token))
  /** For each open bracket, the token before it, and whether it is within a function that has its own `this`. */
  const open: { before: string; nested: boolean }[] = []
  let beforeClosed = ''
  return tokens.some((token, at) => {
    const previous = tokens[at - 1]
    const nested = open.at(-1)?.nested === true
    if (['(', '[', '{'].includes(token)) {
      const isBody = token === '{' && previous === ')' && open.length > 0 && !BEFORE_BLOCK.test(beforeClosed)
      open.push({ before: previous, nested: nested || (isBody && !isCompiled) })
    } else if ([')', ']', '}'].includes(token)) beforeClosed = open.pop()?.before ?? ''
    // It may start a regular expression, which was then read as code.
    if (token === '/' && previous === '}') return true
    if (nested || !/^(this|super|eval)$/.test(token) || previous === '.') return false
    const isFieldName = tokens[at + 1] === ':' && (previous === '{' || previous === ',')
    return !isFieldName && !(previous === '(' && ASYNC_HELPER.test(tokens[at - 2]))
  })
}

/** Whether the source is that of an arrow function, which keeps the `this` of the place where it was made. */
export function isArrow(source: string): boolean {
  return source.includes('=>') && /^(async\s*)?(\(|[\w$]+\s*=>)/.test(source)
}

/** The source of a function or class, whatever its own `toString` says. */
export function sourceOf(fn: object): string {
  return Function.prototype.toString.call(fn)
}

/** Whether the source is that of a built-in function, a bound one or a proxy. */
export function isNative(source: string): boolean {
  return /\{\s*\[native code\]\s*\}$/.test(source.slice(-40))
}
