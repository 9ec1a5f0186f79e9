// A stored response says which request headers it depends on, and what they were. The first variant of a
// URL lives at the URL's id, and a request that it does not suit goes on to an id of its own. So nothing
// about Vary is kept outside the entries, and it travels through the tier with them.
import { shorten } from '../../cache/rules/index.js'
import { isCredential } from './credentials.js'
import { hashOf, headerOf, type RequestHead } from './identity.js'

/** What a response depends on beside its URL. */
export interface Varying {
  /** Names of request headers, in lower case. */
  readonly vary: readonly string[]
  /** What `variantOf` gave for the request that made the response. */
  readonly variant: string
}

/** The items of a comma-separated header, in lower case. */
export function itemsOf(header: unknown): string[] {
  return String(header ?? '')
    .split(',')
    .map((item) => item.trim().toLowerCase())
    .filter((item) => item !== '')
}

/** The request's values of the headers in `vary`, as one text. */
export function variantOf(vary: readonly string[], request: RequestHead): string {
  if (vary.length === 0) return ''
  const variant = JSON.stringify(vary.map((name) => [name, headerOf(request, name)]))
  // Hooks and the tier see the variant, and must not learn credentials from it.
  return vary.some(isCredential) ? hashOf(variant) : variant
}

/** Nothing if the response at `id` suits the request, or else the id at which to look next. */
export function otherVariant(id: string, response: Varying, request: RequestHead): string | undefined {
  const variant = variantOf(response.vary, request)
  return variant === response.variant ? undefined : shorten(`${id.length} ${variant.length} ${id}${variant}`)
}

/** A `Vary` header that names all that `first` and `second` do. */
export function mergeVary(first: unknown, second: unknown): string {
  const known = itemsOf(first)
  const added = String(second)
    .split(',')
    .map((name) => name.trim())
    .filter((name) => !known.includes(name.toLowerCase()))
  return [first, ...added].join(', ')
}
