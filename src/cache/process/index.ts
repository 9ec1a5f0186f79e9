// What all caches of the process have in common.
export * from './apply-rule.js'
export * from './counters.js'
export * from './defaults.js'
export * from './inspect.js'
export * from './registry.js'
export * from './report.js'
export * from './slices.js'
export * from './stats.js'
