// Writes values into SQL text, where a statement can have no parameters.

/** Escapes all but plain characters, so that a text ends no quote and looks like no tool's placeholder. */
export function literal(text: string): string {
  const escaped = text.replace(/[^\w .\u0080-\uffff-]/g, (character) => {
    return `\\x${character.charCodeAt(0).toString(16).padStart(2, '0')}`
  })
  return escaped === text ? `'${text}'` : `E'${escaped}'`
}
