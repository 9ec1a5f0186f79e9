import { hostname } from 'node:os'
import type { FastifyInstance, FastifyReply, FastifyRequest, RouteOptions } from 'fastify'
import {
  type BudgetStats,
  budgetStats,
  type InvalidateResult,
  invalidate,
  recentMismatches,
} from '../../cache/index.js'
import { cacheStats, countMatches, listKeys } from '../../cache/process/index.js'
import { toRule } from '../../cache/rules/index.js'
import { attachedTier } from '../../cache/tier/index.js'
import { type Guard, requireApproval, requireLocalDeveloper, requireToken } from '../access.js'
import { type AdminSettings, OWNER } from '../options.js'
import { addWithFinalSlash, errorBody, sendJson } from '../own-routes.js'
import { registerUi } from '../ui/index.js'
import { hintFor } from './hint.js'
import { readDeleteQuery, readKeysQuery, writeCursor } from './query.js'
import { type DeleteAnswer, deleteSchema, keysSchema, statsSchema } from './schemas.js'
import { sourceReports } from './sources.js'

const NOT_PUBLISHED = 'Redis did not take the delete. It holds in this process, and is retried.'

/** Declares the routes for stats, keys and deletes behind their guards, and the operator's page. */
export function addAdminRoutes(
  scope: FastifyInstance,
  { path, token, authorize, logLevel, isPartitioned }: AdminSettings,
): void {
  const guards: Record<string, Guard> = {}
  if (token !== undefined) guards.token = requireToken(token)
  if (authorize !== undefined) guards.authorize = requireApproval('admin.authorize', authorize)
  if (token === undefined && authorize === undefined) guards.local = requireLocalDeveloper
  const access = Object.keys(guards).join('+')
  // A route's own `preHandler` is the last hook to run, so `authorize` sees what the app's hooks found.
  const add = (route: RouteOptions): void =>
    addWithFinalSlash(scope, { ...route, preHandler: Object.values(guards) })

  // Many clients name a content type on every request, and Fastify's JSON parser refuses an empty body.
  scope.removeAllContentTypeParsers()
  scope.addContentTypeParser('*', { parseAs: 'string' }, (_request, body, done) => done(null, body))

  const base = path === '/' ? '' : path
  // An open page polls this route, which would fill a log of the usual level with request lines.
  const quiet = logLevel === undefined && scope.log.level === 'info' ? { logLevel: 'warn' as const } : {}
  add({ method: 'GET', url: path, schema: statsSchema, ...quiet, handler: showStats })
  add({ method: 'GET', url: `${base}/keys`, schema: keysSchema(isPartitioned), handler: showKeys })
  add({
    method: 'DELETE',
    url: path,
    schema: deleteSchema(isPartitioned),
    handler: (request, reply) => deleteEntries(request, reply, access),
  })
  scope.register(async function memoPage(page: FastifyInstance): Promise<void> {
    // A browser sends no Bearer token when it navigates, and the page holds no data.
    if (guards.local !== undefined) page.addHook('onRequest', guards.local)
    registerUi(page, base)
  })
}

async function showStats(_request: FastifyRequest, reply: FastifyReply): Promise<FastifyReply> {
  const caches = cacheStats()
  const mismatches = Object.keys(caches).flatMap((name) => recentMismatches(name))
  return sendJson(reply, 200, {
    caches,
    mismatches: mismatches.length === 0 ? undefined : mismatches.sort((a, b) => b.at - a.at),
    process: { pid: process.pid, hostname: hostname(), uptimeMs: Math.round(process.uptime() * 1000) },
    budget: budgetInUse(),
    sources: sourceReports(),
    tier: attachedTier()?.status(),
  })
}

/** The memory budget, if it was set or has made itself felt. That is when caches have a `budgetShare`. */
function budgetInUse(): BudgetStats | undefined {
  const budget = budgetStats()
  return (budget.isDefault ? budget.evictions : budget.maxTotalBytes) > 0 ? budget : undefined
}

async function showKeys(request: FastifyRequest, reply: FastifyReply): Promise<FastifyReply> {
  const { selector, dependents, limit, cursor } = readKeysQuery(request)
  const page = await listKeys(toRule(OWNER, selector), limit, cursor, dependents)
  return sendJson(reply, 200, { keys: page.keys, cursor: writeCursor(page.cursor) })
}

async function deleteEntries(
  request: FastifyRequest,
  reply: FastifyReply,
  access: string,
): Promise<FastifyReply> {
  const { selector, dryRun } = readDeleteQuery(request)
  const explain = async (result: InvalidateResult): Promise<DeleteAnswer> =>
    result.deleted === 0 ? { ...result, hint: await hintFor(selector) } : result
  if (dryRun)
    return sendJson(reply, 200, await explain({ deleted: await countMatches(toRule(OWNER, selector)) }))
  // Read first: a client that hangs up during the delete takes its address with it.
  const who = { ip: request.ip, userAgent: request.headers['user-agent'], access }
  const result = await explain(await invalidate(selector))
  const status = statusOf(result)
  request.log[status === 200 ? 'info' : 'warn']({ ...who, selector, ...result }, 'cache entries deleted')
  return sendJson(reply, status, status === 503 ? { ...result, ...errorBody(status, NOT_PUBLISHED) } : result)
}

function statusOf({ published, processes }: InvalidateResult): 200 | 202 | 503 {
  if (published === false) return 503
  return processes !== undefined && processes.pending > 0 ? 202 : 200
}
