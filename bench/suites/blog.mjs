// A whole service, in ../blog, under each way to cache it.
import { withJoins, withRelations } from '../blog/queries.mjs'
import { atCeiling, replayInOrder, replayTogether } from '../blog/replay.mjs'
import { makeTraffic } from '../blog/traffic.mjs'
import { withPostgres } from '../lib/postgres.mjs'
import { printTable, short } from '../lib/report.mjs'

const COUNTED = 8000
const TIMED = 4000
const NONE = 'no cache'
const SOURCE = 'source'

const BASICS = { [NONE]: {}, 'tags by hand': { tags: true }, [SOURCE]: { source: {} } }
const STYLES = {
  joins: {
    queries: withJoins,
    cachings: {
      ...BASICS,
      "Drizzle's cache": { drizzle: true },
      'source, maxStaleness 100 ms': { source: { maxStaleness: '100ms' } },
      'source, split reads': { source: {}, split: true },
    },
  },
  // Drizzle's cache does not cover these queries.
  relations: { queries: withRelations, cachings: BASICS },
}

const withBlog = (queries, caching, work) =>
  withPostgres(async (url) => {
    const { startBlog } = await import('../blog/app.mjs')
    const blog = await startBlog(url, queries, caching)
    return work(blog).finally(blog.close)
  })

const hitsOf = (reads) => (100 * reads.filter(({ isHit }) => isHit).length) / reads.length

async function printCounts({ queries, cachings }, writeShare) {
  const traffic = makeTraffic(COUNTED, writeShare)
  const runs = {}
  for (const [name, caching] of Object.entries(cachings)) {
    runs[name] = await withBlog(queries, caching, async (blog) => ({
      reads: await replayInOrder(blog, traffic),
      sent: [blog.queries(), blog.sourceQueries()],
    }))
  }
  const right = runs[NONE].reads
  const ceiling = atCeiling(right)
  printTable(
    ['', 'wrong answers', 'hits, %', '÷ the ceiling', 'queries', "the source's own"],
    Object.entries(runs).map(([name, { reads, sent }]) => {
      const wrong = reads.filter(({ answer }, i) => answer !== right[i].answer).length
      return [name, ...[wrong, hitsOf(reads), hitsOf(reads) / hitsOf(ceiling), ...sent].map(short)]
    }),
  )
  const names = [...new Set(right.map(({ name }) => name))].sort()
  printTable(
    ['hits, %', 'all', ...names],
    Object.entries({ 'the ceiling': { reads: ceiling }, ...runs }).map(([name, { reads }]) => [
      name,
      ...[reads, ...names.map((read) => reads.filter((each) => each.name === read))].map(hitsOf).map(short),
    ]),
  )
}

function rowsOf(style, percent, atLeast) {
  const { queries, cachings } = STYLES[style]
  const what = `with ${style} and ${percent}% writes`
  const timed = (caching) => () =>
    withBlog(queries, caching, (blog) => replayTogether(blog, makeTraffic(TIMED, percent / 100)))
  return [
    {
      name: `hits-${style}-${percent}`,
      title: `the blog's hits and wrong answers, ${what}`,
      minutes: 2,
      run: () => printCounts(STYLES[style], percent / 100),
    },
    {
      name: `rate-${style}-${percent}`,
      title: `the blog's requests a second, ${what}`,
      minutes: 3,
      rounds: 3,
      contenders: Object.fromEntries(
        Object.entries(cachings).map(([name, caching]) => [name, timed(caching)]),
      ),
      targets: [{ figure: 'requests a second', of: SOURCE, against: NONE, atLeast }],
    },
  ]
}

export const rows = Object.keys(STYLES).flatMap((style) => [
  ...rowsOf(style, 1, 1.3),
  ...rowsOf(style, 10, 1),
])
