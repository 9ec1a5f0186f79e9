// Checking options, and the errors that name a bad one.

export * from './bytes.js'
export * from './checks.js'
export * from './correctness.js'
export * from './duration.js'
export * from './errors.js'
export * from './hooks.js'
export * from './settings.js'
export * from './types.js'
