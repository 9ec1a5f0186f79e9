// `maxTotalBytes`: a write that would pass it first takes entries from the caches that have the least use for memory.
import type { Cache } from '../../entries/cache.js'
import { formatBytes } from '../../options/index.js'
import { budget, maxTotalBytes, processWide, report } from '../../process/index.js'
import { Account } from './account.js'

/** The clock of the accounts takes a step each time that this part of the budget has been evicted. */
const HALF_LIFE = 0.5

class Pool {
  /** The accounts that hold anything. */
  readonly accounts = new Set<Account>()
  /** Goes round them, one step for each eviction. */
  hand: Iterator<Account, undefined> | undefined
  /** The steps left in its round. Without them, accounts that keep joining would keep it from the first ones. */
  steps = 0
  /** The account that gave up the last entry. */
  donor: Account | undefined
  /** An account that was found to hold waste. */
  wasteful: Account | undefined
  clock = 0
  /** The hooks that have yet to hear of their caches' evictions. */
  readonly hooks = new Set<{ flush(): void }>()
}

const pool = /* @__PURE__ */ processWide('accounts', () => new Pool())

const accounts = new WeakMap<Cache<unknown>, Account>()
const finalizer = /* @__PURE__ */ new FinalizationRegistry<Account>((account) => book(account, 0))

export const ageOfBudget = (): number => Math.floor(pool.clock)

/** The cache's account, which lasts until the cache is collected. */
export function accountOf(cache: Cache<unknown>): Account {
  let account = accounts.get(cache)
  if (account !== undefined) return account
  account = new Account(cache)
  accounts.set(cache, account)
  finalizer.register(cache, account)
  return account
}

/** Notes how many bytes an account holds now. */
export function book(account: Account, bytes: number): void {
  if (bytes === 0) pool.accounts.delete(account)
  else if (account.bytes === 0) pool.accounts.add(account)
  budget.bytes += bytes - account.bytes
  account.bytes = bytes
}

/** Frees one entry's memory for a write to `cache`, whose account is `own`. Some account has to hold anything. */
export function reclaim(cache?: Cache<unknown>, own?: Account): void {
  const donor = chooseDonor(own)
  const owner = donor === own ? cache : donor.owner.deref()
  if (owner === undefined) {
    book(donor, 0)
    return
  }
  const limit = maxTotalBytes()
  const before = donor.bytes
  if (donor.giveUpEntry(owner, limit, pool.accounts.size)) countEviction(limit)
  pool.clock += (before - donor.bytes) / (HALF_LIFE * limit)
  if (owner === cache) return
  owner.store.compactIfQuick()
  if (owner.hooks !== undefined) pool.hooks.add(owner.hooks)
}

/** Runs the hooks of the caches that gave up entries. */
export function flushHooks(): void {
  if (pool.hooks.size === 0) return
  for (const hooks of pool.hooks) {
    pool.hooks.delete(hooks)
    hooks.flush()
  }
}

/**
 * Compares three accounts, however many there are: the last donor, the writer's, and the next in turn. So the one that
 * is worth the least is found within a round, and stays the donor. Waste goes before any live entry.
 */
function chooseDonor(own: Account | undefined): Account {
  if (pool.wasteful?.holdsWaste()) return pool.wasteful
  const next = nextInTurn()
  pool.wasteful = next.holdsWaste() ? next : undefined
  if (pool.wasteful !== undefined) return next
  const age = ageOfBudget()
  const cheaper = (best: Account, other: Account | undefined): Account =>
    other === undefined || other === best || other.bytes === 0 || best.worth(age) < other.worth(age)
      ? best
      : other
  pool.donor = cheaper(cheaper(next, pool.donor), own)
  return pool.donor
}

function nextInTurn(): Account {
  const next = pool.steps-- > 0 ? pool.hand?.next().value : undefined
  if (next !== undefined) return next
  pool.hand = pool.accounts.values()
  pool.steps = pool.accounts.size - 1
  return pool.hand.next().value as Account
}

function countEviction(limit: number): void {
  budget.evictions++
  if (budget.limit !== undefined || budget.hasReachedDefault) return
  budget.hasReachedDefault = true
  const message =
    `The caches together have reached ${formatBytes(limit)}, the most that they may take of the heap by default, so ` +
    'they evict before their own limits are reached. Set maxTotalBytes, or lower the limits of the caches.'
  report({ level: 'warn', message })
}
