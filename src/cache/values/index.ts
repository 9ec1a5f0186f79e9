// Telling kinds of values apart, and cloning, comparing and measuring them.

export * from './classes.js'
export * from './clone.js'
export * from './difference.js'
export { isOwnText } from './libraries.js'
export * from './reflection.js'
export * from './response.js'
export * from './size.js'
export * from './source.js'
export * from './values.js'
export * from './weak-value.js'
