import type { RecentMismatch } from '../../../cache/index.js'
import type { BudgetStats, KeyInfo, NamedCacheStats } from '../../../cache/process/index.js'
import type { TierStatus } from '../../../cache/tier/index.js'
import type { DeleteAnswer } from '../../admin/schemas.js'
import type { SourceReport } from '../../admin/sources.js'

/** What one process says of itself. */
export interface Snapshot {
  caches: Record<string, NamedCacheStats>
  process: { pid: number; hostname: string; uptimeMs: number }
  tier?: TierStatus
  budget?: BudgetStats
  sources?: SourceReport[]
  /** Newest first. */
  mismatches?: RecentMismatch[]
}

export type MatchKind = 'pattern' | 'prefix' | 'key' | 'tag'

/** What to list or delete. With no `match`, all of `cache` and `partition`. */
export interface Selector {
  readonly match?: { readonly kind: MatchKind; readonly text: string }
  readonly cache?: string
  readonly partition?: string
}

export interface KeyPage {
  keys: KeyInfo[]
  cursor: string | null
}

/** A request that failed. `status` is 0 when no answer came. */
export class ApiError extends Error {
  constructor(
    readonly status: number,
    message: string,
  ) {
    super(message)
  }
}

export function toApiError(error: unknown): ApiError {
  return error instanceof ApiError ? error : new ApiError(500, String(error))
}

const STATS_TIMEOUT_MS = 8000
/** Listing and deleting may walk every entry, and a delete waits for the fleet. */
const WORK_TIMEOUT_MS = 30_000

// Taken from the page's own address, so that neither a route prefix nor a proxy's has to be configured.
const BASE = location.origin + location.pathname.replace(/\/+[^/]+\/*$/, '')

// In memory only: storage could be read by every other page of the app's origin.
let token: string | undefined

/** Sets the Bearer token of all later requests. */
export function useToken(value: string | undefined): void {
  token = value
}

export function fetchSnapshot(): Promise<Snapshot> {
  return request('GET', BASE, 'caches', STATS_TIMEOUT_MS)
}

export function fetchKeys(selector: Selector, limit: number, cursor: string | null = null): Promise<KeyPage> {
  const query = queryOf(selector, { limit: String(limit), ...(cursor !== null && { cursor }) })
  return request('GET', `${BASE}/keys?${query}`, 'keys')
}

/** The first entries that were built from what `selector` matches. */
export function fetchDependents(selector: Selector, limit: number): Promise<KeyPage> {
  return request(
    'GET',
    `${BASE}/keys?${queryOf(selector, { dependents: 'true', limit: String(limit) })}`,
    'keys',
  )
}

export function deleteEntries(selector: Selector, { dryRun }: { dryRun: boolean }): Promise<DeleteAnswer> {
  return request('DELETE', `${BASE}?${queryOf(selector, dryRun ? { dryRun: 'true' } : {})}`, 'deleted')
}

function queryOf({ match, cache, partition }: Selector, rest: Record<string, string>): URLSearchParams {
  return new URLSearchParams({
    ...(match !== undefined && { [match.kind]: match.text }),
    ...(cache !== undefined && { cache }),
    ...(partition !== undefined && { partition }),
    ...rest,
  })
}

/** An answer is known by its `field`, not its status: a delete's 503 is a result, and a login page's 200 is not. */
async function request<T>(
  method: string,
  url: string,
  field: keyof T & string,
  timeoutMs: number = WORK_TIMEOUT_MS,
): Promise<T> {
  const response = await fetch(url, {
    method,
    headers: token === undefined ? {} : { authorization: `Bearer ${token}` },
    cache: 'no-store',
    signal: AbortSignal.timeout(timeoutMs),
  }).catch((): never => {
    throw new ApiError(0, 'The server did not answer.')
  })
  const body: Record<string, unknown> | null = await response.json().catch((): null => null)
  if (body?.[field] !== undefined) return body as T
  const { status, ok } = response
  if (typeof body?.message === 'string') throw new ApiError(status, body.message)
  throw new ApiError(
    status,
    ok ? 'The answer did not come from the admin routes.' : `The answer was HTTP ${status}.`,
  )
}
