import type { Id } from './policy.js'

/** 32 bits that stand for an id, and never 0. Whoever knows the seed can choose ids that collide. */
export function fingerprint(id: Id, seed = 0x2545f491): number {
  let hash = seed
  if (typeof id === 'number' && (id | 0) === id) hash = mix(hash ^ id)
  else {
    const text = typeof id === 'string' ? id : String(id)
    for (let at = 0; at < text.length; at++) hash = mix(hash ^ text.charCodeAt(at))
  }
  return mix(hash) || 1
}

function mix(bits: number): number {
  const product = Math.imul(bits, 0x9e3779b1)
  return product ^ (product >>> 15)
}
