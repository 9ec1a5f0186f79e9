import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify'
import { addWithFinalSlash, HIDDEN } from '../own-routes.js'
import { html, scriptHash, styleHash } from './page.generated.js'

const POLICY = [
  "default-src 'none'",
  `script-src '${scriptHash}'`,
  `style-src '${styleHash}'`,
  "connect-src 'self'",
  'img-src data:',
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
  // The browser then refuses to turn any string into markup, should the page ever try.
  "require-trusted-types-for 'script'",
].join('; ')

const HEADERS = {
  'content-type': 'text/html; charset=utf-8',
  'content-security-policy': POLICY,
  'cache-control': 'no-store',
  'referrer-policy': 'same-origin',
  'x-content-type-options': 'nosniff',
}

/** Serves the operator's page at `<path>/ui`. It is the same for everyone, and holds no data. */
export function registerUi(app: FastifyInstance, path: string): void {
  addWithFinalSlash(app, { method: 'GET', url: `${path}/ui`, schema: HIDDEN, handler: showPage })
}

function showPage(_request: FastifyRequest, reply: FastifyReply): void {
  reply.headers(HEADERS).send(html)
}
