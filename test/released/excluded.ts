// The released tests that are not run against today's build, each with its reason.
// `file` alone leaves out a file or a folder. `test` is a part of the name, as in `suite > test`.

const PRIVATE_FIELDS = 'It reads private fields of the cache.'
const INNER_MODULES = 'It tests inner modules, which the package does not export.'

/** Tests that pin a wrong result that has since been corrected. The reason says what was wrong. */
const CORRECTED = [
  {
    file: 'test/decorators/shared.test.ts',
    test: 'keeps local the second of two classes',
    reason:
      'The first class shared its values, and in another process the other class came first and read them.',
  },
  {
    file: 'test/redis/outages.test.ts',
    test: 'goes on when Redis is full',
    reason: 'A full Redis refused deletes, so nothing could free it. It now takes them.',
  },
  {
    file: 'test/routes/trouble.test.ts',
    test: 'ends a refresh that is in a hook',
    reason:
      'It waits for a background refresh to run the onSend hooks, which saved sessions and ended spans a second time.',
  },
]

/** Tests that do not go through the public entry points. */
const NOT_PUBLIC = [
  { file: 'test/cache/adaptive.test.ts', test: 'tell their age once', reason: INNER_MODULES },
  { file: 'test/cache/adaptive.test.ts', test: 'keep their order while the cache', reason: INNER_MODULES },
  { file: 'test/cache/adaptive.test.ts', test: 'holds what was set and not removed', reason: PRIVATE_FIELDS },
  { file: 'test/cache/deletes.test.ts', test: 'gets an index from its second', reason: PRIVATE_FIELDS },
  { file: 'test/cache/deletes.test.ts', test: 'looks only at the tagged entries', reason: PRIVATE_FIELDS },
  { file: 'test/cache/deletes.test.ts', test: 'once its tables are split', reason: PRIVATE_FIELDS },
  { file: 'test/cache/deletes.test.ts', test: 'the matches through its index', reason: PRIVATE_FIELDS },
  { file: 'test/cache/deletes.test.ts', test: 'hides its matches at once', reason: PRIVATE_FIELDS },
  { file: 'test/cache/deletes.test.ts', test: 'that it has yet to reach', reason: PRIVATE_FIELDS },
  { file: 'test/cache/entries.test.ts', test: 'hashes long keys as SHA-256', reason: INNER_MODULES },
  { file: 'test/cache/memory.test.ts', test: 'follows the live entries', reason: PRIVATE_FIELDS },
  { file: 'test/cache/memory.test.ts', test: 'gives back the room of a burst', reason: PRIVATE_FIELDS },
  { file: 'test/cache/model.test.ts', reason: PRIVATE_FIELDS },
  {
    file: 'test/monitoring/files.test.ts',
    test: 'the manual and the dashboard show every metric',
    reason: 'It checks the released manual and dashboard, which cannot show metrics that were added since.',
  },
  { file: 'test/package/installed', reason: 'It packs and installs the released source, and uses no build.' },
  { file: 'test/redis/faults.test.ts', test: 'gives such reads', reason: 'It patches inner classes.' },
  { file: 'test/redis/format.test.ts', reason: INNER_MODULES },
  { file: 'test/redis/roster.test.ts', reason: INNER_MODULES },
  { file: 'test/redis/rule-index.test.ts', reason: INNER_MODULES },
  { file: 'test/ui/figures.test.ts', reason: INNER_MODULES },
]

export const EXCLUDED: { file: string; test?: string; reason: string }[] = [...CORRECTED, ...NOT_PUBLIC]
