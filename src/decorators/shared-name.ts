import { report } from '../cache/process/index.js'
import type { CachedFunction } from './cached-function.js'
import { sourceDigest } from './keys/identity.js'
import { className } from './member.js'

const users = new Map<string, WeakRef<object>>()

/**
 * What tells a shared function's entries from all others in the tier, in the same way in every process.
 * A name that the user gave is trusted to be unique. `Class.method` is not, so a digest of the source
 * goes with it; and if even that is taken, this gives nothing, and the cache stays local.
 */
export function sharedName({ fn, declaration, label }: CachedFunction, owner: object): string | undefined {
  const { name, prefix } = declaration
  const identity = JSON.stringify([name ?? sourceDigest(fn), label, className(owner), prefix])
  if (name !== undefined) return identity
  if (users.get(identity)?.deref() === undefined) {
    users.set(identity, new WeakRef(owner))
    return identity
  }
  const message = `${label}: two shared methods have this name, so the second stays local. Give each a "name".`
  report({ level: 'warn', cache: label, message })
  return undefined
}
