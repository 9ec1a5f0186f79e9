// Telling kinds of values apart.

export * from './difference.js'
export * from './response.js'
export * from './size.js'
export * from './values.js'
export * from './weak-value.js'
