/** The one of `names` that `given` is most likely a typo for: another case, or a letter or two off. */
export function nearestName(given: string, names: readonly string[]): string | undefined {
  let nearest: string | undefined
  // In a short word, two letters off is another word.
  let allowed = given.length < 8 ? 1 : 2
  for (const name of names) {
    if (Math.abs(name.length - given.length) > allowed) continue
    const edits = editDistance(given.toLowerCase(), name.toLowerCase())
    if (edits > allowed) continue
    nearest = name
    allowed = edits - 1
  }
  return nearest
}

/** How many letters have to be added, dropped, replaced or swapped with the next to turn `a` into `b`. */
function editDistance(a: string, b: string): number {
  const rows = [Array.from({ length: b.length + 1 }, (_, j) => j)]
  for (let i = 1; i <= a.length; i++) {
    const row = [i]
    for (let j = 1; j <= b.length; j++) {
      const replaced = rows[i - 1][j - 1] + Number(a[i - 1] !== b[j - 1])
      const isSwap = i > 1 && j > 1 && a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1]
      row[j] = Math.min(
        rows[i - 1][j] + 1,
        row[j - 1] + 1,
        replaced,
        isSwap ? rows[i - 2][j - 2] + 1 : Infinity,
      )
    }
    rows.push(row)
  }
  return rows[a.length][b.length]
}
