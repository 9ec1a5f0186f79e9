import { createHash, timingSafeEqual } from 'node:crypto'
import type { FastifyRequest } from 'fastify'
import type { Authorize } from './options.js'
import { Refusal } from './own-routes.js'

/** A hook that lets a request pass, or throws a `Refusal`. */
export type Guard = (request: FastifyRequest) => Promise<void>

const LOOPBACK_ADDRESS = /^(?:::1|(?:::ffff:)?127(?:\.\d{1,3}){3})$/i
const LOOPBACK_HOST = /^(?:(?:[a-z\d-]+\.)*localhost\.?|127(?:\.\d{1,3}){3}|\[::1\])(?::\d+)?$/i
const FORWARDING_HEADER = /forwarded|^via$|-(?:real|client|connecting)-ip$|^x-envoy-/

/** Admits a request that sends `token` as its Bearer token. */
export function requireToken(token: string): Guard {
  // Digests have one length, so the comparison does not give away the token's.
  const digest = (text: string): Buffer => createHash('sha256').update(text).digest()
  const expected = digest(token)
  return async (request) => {
    const given = /^bearer +(.+)/i.exec(request.headers.authorization ?? '')?.[1]
    if (given === undefined) {
      throw new Refusal(401, 'Send the admin token in the header "Authorization: Bearer <token>".')
    }
    if (!timingSafeEqual(digest(given), expected)) throw new Refusal(401, 'The admin token is wrong.')
  }
}

/** Admits a request for which `authorize` gives `true`. The refusal names `option`. */
export function requireApproval(option: string, authorize: Authorize): Guard {
  return async (request) => {
    if ((await authorize(request)) !== true) throw new Refusal(403, `${option} did not admit this request.`)
  }
}

/** The rule where no option sets one. */
export async function requireLocalDeveloper(request: FastifyRequest): Promise<void> {
  const reason = whyNotLocal(request)
  if (reason === undefined) return
  throw new Refusal(
    403,
    `The cache admin routes are open only to a developer on the same machine, and ${reason}. ` +
      'Set admin.token or admin.authorize in the options of memoPlugin.',
  )
}

/** Reads the raw request, because with `trustProxy` Fastify's `ip` and `host` are what the client claims. */
function whyNotLocal({ raw: { socket, headers } }: FastifyRequest): string | undefined {
  if (process.env.NODE_ENV === 'production') return 'NODE_ENV is "production"'
  if (!LOOPBACK_ADDRESS.test(socket.remoteAddress ?? '')) return 'this request is not from a loopback address'
  const forwarding = Object.keys(headers).find((name) => FORWARDING_HEADER.test(name))
  if (forwarding !== undefined) return `this request came through a proxy (it has the header ${forwarding})`
  // A web page can point a name of its own at 127.0.0.1, but its requests then carry that name.
  const host = String(headers[':authority'] ?? headers.host)
  if (!LOOPBACK_HOST.test(host)) return 'the Host of this request is not a loopback name'
  if (headers.origin !== undefined && !isOriginOf(host, headers.origin)) {
    return 'this request comes from a page of another Origin'
  }
  return undefined
}

function isOriginOf(host: string, origin: string): boolean {
  return [`http://${host}`, `https://${host}`].some(
    (url) => URL.canParse(url) && new URL(url).origin === origin,
  )
}
