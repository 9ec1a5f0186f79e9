type Tagged = { [Symbol.toStringTag]?: unknown }

const bodies = new WeakMap<Response, ArrayBuffer | null>()

/** Whether the value is a `Response` of `fetch`. */
export function isResponse(value: unknown): value is Response {
  // By tag, since undici's Response is not the global one.
  return typeof value === 'object' && value !== null && (value as Tagged)[Symbol.toStringTag] === 'Response'
}

/** Reads the body, after which the response can be copied any number of times. */
export async function bufferResponse(response: Response): Promise<void> {
  if (!bodies.has(response))
    bodies.set(response, response.body === null ? null : await response.arrayBuffer())
}

/** What `bufferResponse` read: `null` for no body, and `undefined` if it has not read this one. */
export function bufferedBody(response: Response): ArrayBuffer | null | undefined {
  return bodies.get(response)
}

/** A response with the same content, whose body can be read without using up the original's. */
export function copyResponse(response: Response): Response {
  const body = bodies.get(response)
  // Not buffered: it came from `set` or a synchronous function, neither of which can wait for the body.
  if (body === undefined || response.status === 0) return response.clone()
  const { status, statusText, headers, url, redirected } = response
  const copy = new (response.constructor as typeof Response)(body, { status, statusText, headers })
  bodies.set(copy, body)
  return Object.defineProperties(copy, { url: { value: url }, redirected: { value: redirected } })
}
