// What large arguments cost, up to the limits. speed.mjs has the small ones.
import assert from 'node:assert/strict'
import { createHash, randomBytes } from 'node:crypto'
import { ours } from '../lib/caches.mjs'
import { median, milliseconds, nanosecondsEach } from '../lib/measure.mjs'

/** The median times of a miss and of a hit with this argument, each on a new function. */
async function timeCalls(argument, runs = 5) {
  const { memoize } = await ours()
  const [misses, hits] = [[], []]
  for (let run = 0; run < runs; run++) {
    let loads = 0
    const find = memoize(async () => ++loads)
    misses.push(await milliseconds(() => find(argument)))
    hits.push(await milliseconds(() => find(argument)))
    assert.equal(loads, 1)
  }
  return { 'miss ms': median(misses), 'hit ms': median(hits) }
}

const list = (length, item) => Array.from({ length }, (_, i) => item(i))
const shared = (levels) => (levels === 0 ? 0 : Array(2).fill(shared(levels - 1)))

/** For each kind of argument, the largest size that is measured, and how to make one of a size. */
const LARGE = {
  numbers: [960_000, (size) => list(size, (i) => i)],
  objects: [320_000, (size) => list(size, (id) => ({ id, name: 'ann' }))],
  functions: [96_000, (size) => list(size, () => () => {})],
  'hidden-objects': [
    160_000,
    (size) => Object.defineProperty({ id: 1 }, 'all', { value: list(size, (id) => ({ id })) }),
  ],
  'shared-parts': [2 ** 18, (size) => shared(Math.log2(size))],
  characters: [2 ** 25, (size) => 'x'.repeat(size)],
  bytes: [2 ** 25, (size) => randomBytes(size)],
}

/** Time in proportion to size gives a ratio of 4 from one size to the next, and quadratic time one of 16. */
function growthRow([kind, [largest, make]]) {
  const sizes = [largest / 16, largest / 4, largest]
  const label = (size) => size.toLocaleString('en-US')
  return {
    name: `large-${kind}`,
    title: `an async call with one large argument, by its size in ${kind}`,
    rounds: 1,
    contenders: Object.fromEntries(sizes.map((size) => [label(size), () => timeCalls(make(size), 3)])),
    targets: ['miss ms', 'hit ms'].map((figure) => ({
      figure,
      of: label(sizes[2]),
      against: label(sizes[1]),
      atMost: 6,
    })),
  }
}

export const rows = [
  {
    name: 'buffer',
    title: 'an async call with a Buffer of 1 MB',
    contenders: {
      'our memoize': () => timeCalls(randomBytes(2 ** 20), 21),
      'SHA-256': async () => {
        const bytes = randomBytes(2 ** 20)
        const ms = (await nanosecondsEach(1, () => createHash('sha256').update(bytes).digest())) / 1e6
        return { 'miss ms': ms, 'hit ms': ms }
      },
    },
    targets: [
      { figure: 'hit ms', of: 'our memoize', against: 'SHA-256', atMost: 5 },
      { figure: 'miss ms', of: 'our memoize', against: 'SHA-256', atMost: 20 },
    ],
  },
  ...Object.entries(LARGE).map(growthRow),
]
