// Prisma holds each `findUnique` back until the next tick, merges those that are alike, and sends them all from the
// async context of the first. So one load would show the queries of several, and the others none. We give each load a
// batcher of its own, which still merges that load's calls.
import type { QueryingLoad } from '../../../cache/features/source/index.js'
import { CacheConfigError } from '../../../cache/options/index.js'
import { report } from '../../../cache/process/index.js'

interface Batcher {
  readonly options: unknown
  request(request: unknown): unknown
}

/** All that we know of the inside of a Prisma client. */
export interface PrismaClient {
  readonly _requestHandler?: { readonly dataloader?: Batcher }
  _request(...args: unknown[]): unknown
}

const PRISMA_SELECT = /^SELECT "[^"]+"\."[^"]+"\.".* OFFSET \$\d+/

const separated = new WeakSet<Batcher>()
let currentLoad: () => QueryingLoad | undefined = () => undefined
let isWarningDue = true

/** Sets how the load that a call of Prisma is made for is found. */
export function separatePrismaCallsBy(findLoad: () => QueryingLoad | undefined): void {
  currentLoad = findLoad
}

function separate(client: PrismaClient): boolean {
  const common = client?._requestHandler?.dataloader
  if (typeof common?.request !== 'function') return false
  if (separated.has(common)) return true
  separated.add(common)
  isWarningDue = false

  const { request } = common
  const OwnBatcher = common.constructor as new (options: unknown) => Batcher
  const ofThisTick = new Map<string, Batcher>()
  common.request = (call) => {
    const load = currentLoad()
    if (load === undefined) return request.call(common, call)
    if (ofThisTick.size === 0) process.nextTick(() => ofThisTick.clear())
    const id = `${load.startedAt} ${load.cache}`
    const batcher = ofThisTick.get(id) ?? new OwnBatcher(common.options)
    ofThisTick.set(id, batcher)
    return batcher.request(call)
  }
  return true
}

/**
 * Keeps a Prisma client from merging the `findUnique` calls of different loads, which hides what each has read. Gives
 * the client back. A client that is generated as CommonJS, and is not bundled, does not need it.
 */
export function followPrisma<Client extends object>(prisma: Client): Client {
  if (separate(prisma as unknown as PrismaClient)) return prisma
  throw new CacheConfigError(
    'followPrisma: the argument is no PrismaClient of a version that can be followed. Pass the client itself, or use findFirst in place of findUnique in cached functions.',
  )
}

/** Does `followPrisma` for every client of a generated class. */
export function hookPrisma(prototype: PrismaClient): void {
  const request = prototype._request
  prototype._request = function (...args) {
    separate(this)
    return request.apply(this, args)
  }
}

/** Warns, once, if a statement is Prisma's and no client of Prisma has been found. */
export function warnOfUnseenPrisma(text: string): void {
  if (!isWarningDue || !PRISMA_SELECT.test(text)) return
  isWarningDue = false
  report({
    level: 'warn',
    message:
      "postgresSource: Prisma merges concurrent findUnique calls, so a cached function may not show all that it has read, and may give an old answer. Call followPrisma(prisma), from 'fastify-memo/postgres', where you make the client.",
  })
}
