import type { Deadlines } from './deadlines.js'
import type { ErrorReporter } from './error-reporter.js'
import type { LogState } from './log/log-state.js'
import type { Names } from './names.js'
import type { TierSettings } from './options.js'

/** What the parts of a tier have in common. It lasts through every `close` and `open`. */
export interface Context {
  readonly settings: TierSettings
  readonly names: Names
  readonly log: LogState
  readonly reporter: ErrorReporter
  readonly deadlines: Deadlines
  readonly counts: { hits: number; misses: number; outOfReach: number }
}
