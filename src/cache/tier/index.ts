// The one seam between the core and a tier.
export * from './attach.js'
export * from './lag.js'
export * from './link.js'
export * from './publish.js'
export * from './tier.js'
export * from './wait.js'
