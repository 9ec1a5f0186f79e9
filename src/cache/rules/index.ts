// Keys, and the rules that match them.
export * from './long-key.js'
export * from './matcher.js'
export * from './merge.js'
export * from './pattern.js'
export * from './rule.js'
export * from './rule-index.js'
export * from './sha256.js'
export * from './subject.js'
