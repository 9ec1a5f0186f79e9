// Writes values into SQL text, where a statement can have no parameters.

/** Escapes all but plain characters, so that a text ends no quote and looks like no tool's placeholder. */
function literal(text: string): string {
  const escaped = text.replace(/[^\w .\u0080-\uffff-]/g, (character) => {
    return `\\x${character.charCodeAt(0).toString(16).padStart(2, '0')}`
  })
  return escaped === text ? `'${text}'` : `E'${escaped}'`
}

/** An expression of the type `text[]`. */
export const arrayOf = (texts: readonly string[] | undefined): string =>
  texts === undefined ? 'null' : `array[${texts.map(literal).join(', ')}]::text[]`
