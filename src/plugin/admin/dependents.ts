import {
  configuration,
  type KeyCursor,
  type KeyInfo,
  type KeyPage,
  listKeys,
} from '../../cache/process/index.js'
import type { Rule } from '../../cache/rules/index.js'

const STRIDE = 1000

/** Up to `limit` entries that a delete would take only for what they were built from. */
export async function listDependents(
  rule: Rule,
  limit: number,
  from: KeyCursor | undefined,
): Promise<KeyPage> {
  const keys: KeyInfo[] = []
  if (!configuration.isTracking) return { keys, cursor: undefined }
  let cursor = from
  do {
    // They come mixed with the matches, of which there may be many more.
    let page = await listKeys(rule, STRIDE, cursor, true)
    const firstTooMany = page.keys.filter(({ dependent }) => dependent)[limit - keys.length]
    // A shorter page gives the cursor that goes on from there.
    if (firstTooMany !== undefined) page = await listKeys(rule, page.keys.indexOf(firstTooMany), cursor, true)
    for (const { dependent, ...info } of page.keys) if (dependent) keys.push(info)
    cursor = page.cursor
  } while (cursor !== undefined && keys.length < limit)
  return { keys, cursor }
}
