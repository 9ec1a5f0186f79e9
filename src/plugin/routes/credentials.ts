// What a request says about who is asking.
import type { FastifyRequest } from 'fastify'
import { hashOf, headerOf, sentHeader } from './identity.js'

/** What the name of a credential's header holds: a part of a word, a whole word, or the name of a caller. */
const CREDENTIAL = [
  /auth(?!or(ity|s)?\b)|token|secret|session|credential|passw|passphrase|passcode|jwt|bearer|signature|hmac/,
  /oidc|saml|assertion|principal|identity|ticket|cookie|licen[cs]e|login|key(s|id|pair)?\d*\b|cert(ificate)?\b/,
  /\b(sid|sess|[th]?otp|mfa|2fa|pwd|pass|pin|psk|pat|creds?|sig|sso|dpop|uid)\b|(access|api)-?(code|id)\b/,
  /(user|client|consumer|account)-?(id|name|email)\b|(remote|forwarded)-(user|email)/,
]
/** These have such a word in their name, and say nothing about the caller. */
const NO_CREDENTIAL = /^sec-websocket-|idempotency/
/** Clients choose the names, so only this many are remembered. */
const MAX_KNOWN_NAMES = 1000

const knownNames = new Map<string, boolean>()

/** Whether `request.user` is set, as authentication plugins and middleware do, whatever they went by. */
export function hasUser(request: FastifyRequest): boolean {
  return Boolean((request as { user?: unknown }).user || (request.raw as { user?: unknown }).user)
}

/**
 * Who is asking, going by headers such as `X-Api-Key`: a hash of them, or the empty text if there are none.
 * Gives nothing for a request with `Authorization`, `Cookie` or `request.user`, which is not to be cached.
 */
export function callerOf(request: FastifyRequest): string | undefined {
  if (hasUser(request)) return undefined
  const given = credentialHeaders(request)
  if (given.length === 0) return ''
  if (given.includes('authorization') || given.includes('cookie')) return undefined
  return `@${hashHeaders(given, request)}`
}

/** The sorted names of the request's headers that hold credentials. A hook may have added one, or removed one. */
export function credentialHeaders(request: FastifyRequest): string[] {
  const { rawHeaders = [] } = request.raw
  const names = Object.keys(request.headers).filter(isCredential)
  for (let at = 0; at < rawHeaders.length; at += 2)
    if (isCredential(rawHeaders[at])) names.push(rawHeaders[at])
  if (names.length === 0) return names
  const distinct = new Set(names.map((name) => name.toLowerCase()))
  return [...distinct].filter((name) => headerOf(request, name) !== undefined).sort()
}

/** A hash of some headers, both as they were sent and as they are now, since a hook may have masked one. */
export function hashHeaders(names: readonly string[], request: FastifyRequest): string {
  const values = names.map((name) => [name, request.headers[name], sentHeader(request, name)])
  return hashOf(JSON.stringify(values))
}

/** Whether a header's name says that it holds a credential. */
export function isCredential(name: string): boolean {
  let verdict = knownNames.get(name)
  if (verdict === undefined) {
    const words = name.toLowerCase().replaceAll('_', '-')
    verdict = CREDENTIAL.some((pattern) => pattern.test(words)) && !NO_CREDENTIAL.test(words)
    if (knownNames.size < MAX_KNOWN_NAMES && name.length <= 64) knownNames.set(name, verdict)
  }
  return verdict
}
