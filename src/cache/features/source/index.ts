// What a source implements, and how one is attached.
export { attachedSources, attachSource, toSources } from './attach.js'
export { deletesBy } from './deletes.js'
export type * from './source.js'
