import type { Id } from './policy.js'

/** 32 bits that stand for an id, and never 0. Whoever knows the seed can choose ids that collide. */
export function fingerprint(id: Id, seed = 0x2545f491): number {
  let hash = seed
  if (typeof id === 'number' && (id | 0) === id) hash = mix(hash ^ id)
  else {
    const text = typeof id === 'string' ? id : String(id)
    const last = text.length - 1
    let at = 0
    for (; at < last; at += 2) hash = mix(hash ^ text.charCodeAt(at) ^ (text.charCodeAt(at + 1) << 16))
    if (at === last) hash = mix(~hash ^ text.charCodeAt(at))
  }
  return mix(hash) || 1
}

function mix(bits: number): number {
  const product = Math.imul(bits, 0x9e3779b1)
  return product ^ (product >>> 15)
}
