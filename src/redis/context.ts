import type { Ledger } from './log/ledger.js'
import type { Names } from './names.js'
import type { TierSettings } from './options.js'
import type { Trouble } from './trouble.js'

/** What the parts of a tier have in common. It lasts through every `close` and `open`. */
export interface Context {
  readonly settings: TierSettings
  readonly names: Names
  readonly ledger: Ledger
  readonly trouble: Trouble
  readonly counts: { hits: number; misses: number }
}
