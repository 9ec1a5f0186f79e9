// The released tests that are not run against today's build, each with its reason.
// `file` alone leaves out a file or a folder. `test` is a part of the name, as in `suite > test`.

const PRIVATE_FIELDS = 'It reads private fields of the cache.'
const INNER_MODULES = 'It tests inner modules, which the package does not export.'
const FILE_NAMES = 'It pins the files of the source or of the build, which no program imports.'

/** Tests that pin a wrong result that has since been corrected. The reason says what was wrong. */
const CORRECTED = [
  {
    file: 'test/cache/nested-model.test.ts',
    reason:
      'A load that showed no call depended on nothing, and so survived its delete where a queue had hidden the call. ' +
      "It now depends on all that its cache's other loads call.",
  },
  {
    file: 'test/redis/correctness.test.ts',
    test: 'sends its deletes as one rule when it ends',
    reason:
      "The fleet heard of a delete only when the transaction ended, which could be a stranger's. It now hears at once too.",
  },
  {
    file: 'test/cache/entries.test.ts',
    test: 'refuses maxSize: "10" and names it',
    reason: 'A number from the environment was refused, although a duration from there was taken.',
  },
]

/** Tests that do not go through the public entry points. */
const NOT_PUBLIC = [
  { file: 'test/architecture.test.ts', reason: FILE_NAMES },
  { file: 'test/cache/adaptive.test.ts', test: 'tell their age once', reason: INNER_MODULES },
  { file: 'test/cache/adaptive.test.ts', test: 'keep their order while the cache', reason: INNER_MODULES },
  { file: 'test/cache/adaptive.test.ts', test: 'holds what was set and not removed', reason: PRIVATE_FIELDS },
  { file: 'test/cache/delete-reach.test.ts', reason: 'It spies on an inner class.' },
  { file: 'test/cache/deletes.test.ts', test: 'looks only at the tagged entries', reason: PRIVATE_FIELDS },
  { file: 'test/cache/deletes.test.ts', test: 'once its tables are split', reason: PRIVATE_FIELDS },
  { file: 'test/cache/deletes.test.ts', test: 'the matches through its index', reason: PRIVATE_FIELDS },
  { file: 'test/cache/deletes.test.ts', test: 'hides its matches at once', reason: PRIVATE_FIELDS },
  { file: 'test/cache/deletes.test.ts', test: 'that it has yet to reach', reason: PRIVATE_FIELDS },
  { file: 'test/cache/entries.test.ts', test: 'hashes long keys as SHA-256', reason: INNER_MODULES },
  { file: 'test/cache/memory-slot-table.test.ts', reason: INNER_MODULES },
  { file: 'test/cache/memory.test.ts', test: 'gives back the room of a burst', reason: PRIVATE_FIELDS },
  { file: 'test/cache/model.test.ts', reason: PRIVATE_FIELDS },
  {
    file: 'test/cache/overdue.test.ts',
    reason: 'It imports the source anew for each test, which Node does not do for a build.',
  },
  { file: 'test/cache/size-limit.test.ts', test: 'gives back the room of a burst', reason: PRIVATE_FIELDS },
  { file: 'test/cache/size.test.ts', reason: INNER_MODULES },
  { file: 'test/cache/sizing-memory.test.ts', reason: PRIVATE_FIELDS },
  { file: 'test/cache/verify.test.ts', test: 'finds the first difference', reason: INNER_MODULES },
  { file: 'test/cache/verify.test.ts', test: 'sees a change in', reason: INNER_MODULES },
  { file: 'test/cache/verify.test.ts', test: 'takes Maps and Sets as equal', reason: INNER_MODULES },
  { file: 'test/decorators/keys-recent.test.ts', reason: INNER_MODULES },
  {
    file: 'test/monitoring/files.test.ts',
    test: 'the manual and the dashboard show every metric',
    reason: 'It checks the released manual and dashboard, which cannot show metrics that were added since.',
  },
  { file: 'test/package/bundle.test.ts', reason: FILE_NAMES },
  { file: 'test/package/installed', reason: 'It packs and installs the released source, and uses no build.' },
  { file: 'test/plugin/load-durations.test.ts', reason: INNER_MODULES },
  { file: 'test/redis/faults.test.ts', test: 'gives such reads', reason: 'It patches inner classes.' },
  { file: 'test/redis/format.test.ts', reason: INNER_MODULES },
  { file: 'test/redis/own-changes.test.ts', test: 'this process has never seen', reason: PRIVATE_FIELDS },
  { file: 'test/redis/roster.test.ts', reason: INNER_MODULES },
  { file: 'test/redis/rule-index.test.ts', reason: INNER_MODULES },
  { file: 'test/released', reason: 'It checks an earlier release, as this folder does.' },
  { file: 'test/ui/figures.test.ts', reason: INNER_MODULES },
  { file: 'test/values/sha256.test.ts', reason: INNER_MODULES },
]

export const EXCLUDED: { file: string; test?: string; reason: string }[] = [...CORRECTED, ...NOT_PUBLIC]
