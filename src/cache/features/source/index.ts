// What a source implements, and how one is attached.
export type * from './source.js'
