// Which responses are for their own client alone, and how a route says that it gets no others.
import type { FastifyReply, FastifyRequest } from 'fastify'
import type { Cache } from '../../cache/index.js'
import { report } from '../../cache/process/index.js'
import { isMarkedPrivate } from './cache-control.js'
import { credentialHeaders } from './credentials.js'
import type { CachedResponse, StoredResponse } from './response.js'
import { itemsOf } from './vary.js'

/** A route that has stored nothing says why after this many requests. */
const WARN_AFTER = 10
/** One that has had no hit, as each request has a credential of its own, says so after this many. */
const WARN_AFTER_CALLERS = 1000

/** Why nothing is stored, and what to do about it. */
const REASONS = {
  credentials:
    'requests have Authorization, Cookie or request.user. Set "key" for an entry per user, or "public" if all get the same response.',
  cookie:
    'responses have Set-Cookie. Set no cookie on this route; for @fastify/session, set saveUninitialized and rolling to false.',
  private: 'responses have Cache-Control: private or no-store. Remove that header, or config.cache.',
  varyAll: 'responses have Vary: *. Name the headers that they depend on.',
  trailer: 'responses have trailers. Remove them, or config.cache.',
  nonce:
    "responses hold their request's Content-Security-Policy nonce. Use hashes in the policy, or put the nonce in with an onSend hook.",
} as const

type Reason = keyof typeof REASONS

/** Why no other client may have the response, going by the headers that `reply` has now. */
export function reasonNotToShare(reply: FastifyReply, response: CachedResponse): Reason | undefined {
  if (reply.hasHeader('set-cookie')) return 'cookie'
  if (isMarkedPrivate(reply)) return 'private'
  if (itemsOf(reply.getHeader('vary')).includes('*')) return 'varyAll'
  if (reply.hasHeader('trailer')) return 'trailer'
  return noncesOf(reply).some((nonce) => mayContainNonce(response, nonce)) ? 'nonce' : undefined
}

function noncesOf(reply: FastifyReply): string[] {
  const policies = `${reply.getHeader('content-security-policy')} ${reply.getHeader('content-security-policy-report-only')}`
  const named = [...policies.matchAll(/'nonce-([^']+)'/gi)].map(([, nonce]) => nonce)
  // @fastify/helmet's, which a page may also put in a policy of its own.
  const { cspNonce } = reply as { cspNonce?: unknown }
  const offered = typeof cspNonce === 'object' ? Object.values(cspNonce ?? {}) : [cspNonce]
  return [...named, ...offered.filter((nonce): nonce is string => typeof nonce === 'string' && nonce !== '')]
}

function mayContainNonce({ headers, body }: CachedResponse, nonce: string): boolean {
  if (headers['content-encoding'] !== undefined) return true
  // A template may have escaped the `+`, `/` and `=` of base64.
  const part = nonce.split(/[+/=]/).reduce((longest, each) => (each.length > longest.length ? each : longest))
  return body?.includes(part) || Object.values(headers).some((value) => String(value).includes(part))
}

/** Counts what a route may not store, and warns once if that is all it ever gets. */
export class SharingWarnings {
  private count = 0
  private callers = 0
  private hasStored = false

  constructor(private readonly cache: Cache<StoredResponse>) {}

  noteRefusal(reason: Reason): void {
    if (this.hasStored || ++this.count !== WARN_AFTER) return
    this.warn(`nothing has been stored, because ${REASONS[reason]}`)
  }

  /** The request has missed, and its credential headers give it an entry of its own. */
  noteCaller(request: FastifyRequest): void {
    if (++this.callers !== WARN_AFTER_CALLERS || this.cache.counters.hits > 0) return
    this.warn(
      `no request has hit, because each value of ${credentialHeaders(request).join(', ')} has its own entry. ` +
        'Set "key" to say who is asking, or "public" if all get the same response.',
    )
  }

  /** The route has had a response that it may store. */
  noteStorable({ bytes }: StoredResponse): void {
    this.hasStored = true
    const { maxWeight } = this.cache.settings
    if (bytes <= maxWeight) return
    this.cache.warnOnce(
      'large',
      `a response is larger than maxWeight (${maxWeight} bytes), so it is not stored. Raise maxWeight, or send less.`,
    )
  }

  /** Not the cache's `warnOnce`, which would be silent for another route of this name, or in another app. */
  private warn(message: string): void {
    const { label } = this.cache
    report({ level: 'warn', cache: label, message: `${label}: ${message}` })
  }
}
