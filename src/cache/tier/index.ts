// What a tier implements, and how one is attached. The core's side of the seam is fleet.ts.
export { attachedTier, attachTier } from './attach.js'
export type { SharedName } from './fleet.js'
export type * from './tier.js'
