import { Pool } from 'undici'

/** A read may take long: its callers stop waiting at the cache's `softTimeout`, and a late answer still fills the cache. */
const TIMEOUT_MS = { GET: 30_000, PUT: 5000 }

/** The upstream API is out of reach, too slow or failing. Fastify answers with its `statusCode`. */
export class UpstreamError extends Error {
  readonly statusCode = 502
}

/** A client for a JSON API. It knows nothing of the cache. */
export class Upstream {
  readonly #pool: Pool
  readonly #basePath: string

  constructor(url: string) {
    const { origin, pathname } = new URL(url)
    this.#pool = new Pool(origin, { connections: 64 })
    this.#basePath = pathname.replace(/\/$/, '')
  }

  /** Gives the answer's body, or `null` for a 404. */
  async request<T>(method: 'GET' | 'PUT', path: string, payload?: object): Promise<T | null> {
    try {
      const { statusCode, body } = await this.#pool.request({
        method,
        path: this.#basePath + path,
        headers: payload && { 'content-type': 'application/json' },
        body: payload && JSON.stringify(payload),
        signal: AbortSignal.timeout(TIMEOUT_MS[method]),
      })
      if (statusCode < 300) return (await body.json()) as T
      await body.dump()
      if (statusCode === 404) return null
      throw new Error(`${method} ${path} answered ${statusCode}`)
    } catch (cause) {
      // The cause goes to the log; clients see the message alone.
      throw new UpstreamError('The upstream API failed', { cause })
    }
  }

  /** Gives up the reads that nobody waits for any more. */
  close(): Promise<void> {
    return this.#pool.destroy()
  }
}
