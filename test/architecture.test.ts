// The directions in which src/ may import, types included.
import { readdirSync, readFileSync } from 'node:fs'
import { join, posix } from 'node:path'
import { expect, it } from 'vitest'

const src = join(import.meta.dirname, '../src')

/** The core's folders. Each may import only those before it, and the loose files may import all. */
const LAYERS = [
  'options',
  'values',
  'rules',
  'store',
  'process',
  'tier',
  'entries',
  'load',
  'features',
  'writes',
]
const INDEXES = ['', 'options/', 'values/', 'rules/', 'process/', 'tier/', 'features/source/'].map(
  (at) => `cache/${at}index.js`,
)

const files = readdirSync(src, { recursive: true })
  .map((path) => path.replaceAll('\\', '/'))
  .filter((path) => path.endsWith('.ts'))
  .map((path) => ({ path, text: readFileSync(join(src, path), 'utf8') }))

const imports = files.flatMap(({ path, text }) =>
  [...text.matchAll(/(?:from |import\()'(\.[^']+)'/g)].map(([, target]) => ({
    from: path,
    to: posix.join(posix.dirname(path), target),
  })),
)

const topOf = (path) => (path.includes('/') ? path.split('/')[0] : 'entry')
const isLoose = (path) => path.split('/').length === 2
const layerOf = (path) => (isLoose(path) ? LAYERS.length : LAYERS.indexOf(path.split('/')[1]))
const core = files.map(({ path }) => path).filter((path) => topOf(path) === 'cache')

it('keeps the core in known folders, with at most six loose files', () => {
  expect(core.filter((path) => layerOf(path) < 0)).toEqual([])
  expect(core.filter(isLoose).length).toBeLessThanOrEqual(6)
})

it('lets each folder of the core import only those below it', () => {
  const own = imports.filter(({ from }) => topOf(from) === 'cache')
  expect(own.length).toBeGreaterThan(50)
  expect(own.filter(({ from, to }) => topOf(to) !== 'cache' || layerOf(to) > layerOf(from))).toEqual([])
})

it("lets the other folders import only themselves and the core's index modules", () => {
  const leaving = imports.filter(({ from, to }) => !['cache', 'entry', topOf(to)].includes(topOf(from)))
  expect(leaving.length).toBeGreaterThan(20)
  expect(leaving.filter(({ to }) => !INDEXES.includes(to))).toEqual([])
})

it('lets the rest of the core reach a tier through one file, which hands out no tier', () => {
  const isOutside = (path) => topOf(path) === 'cache' && !path.startsWith('cache/tier/')
  const toTier = imports.filter(({ from, to }) => isOutside(from) && to.startsWith('cache/tier/'))
  expect(new Set(toTier.map(({ to }) => to))).toEqual(new Set(['cache/tier/fleet.js']))
  const naming = files.filter(
    ({ path, text }) => isOutside(path) && /attachedTier|registry\.tier\b/.test(text),
  )
  expect(naming.map(({ path }) => path)).toEqual([])
})

it('keeps the store and its slots inside the core', () => {
  const reaching = files.filter(
    ({ path, text }) => topOf(path) !== 'cache' && /\bcache\.(store\b|(find|hit|read|stored)\()/.test(text),
  )
  expect(reaching.map(({ path }) => path)).toEqual([])
})

it('has no circle of imports', () => {
  // What is left once each file that imports none of the others is taken away lies on a circle, or leads to one.
  let edges = imports.map(({ from, to }) => ({ from, to: to.replace(/\.js$/, '.ts') }))
  for (let before = Infinity; edges.length < before; ) {
    before = edges.length
    const [importing, imported] = [new Set(edges.map(({ from }) => from)), new Set(edges.map(({ to }) => to))]
    edges = edges.filter(({ from, to }) => importing.has(to) && imported.has(from))
  }
  expect(edges).toEqual([])
})

it('lets the store, the entries and the load name no feature', () => {
  const kernel = files.filter(({ path }) => /^cache\/(store|entries|load)\//.test(path))
  expect(kernel.length).toBeGreaterThan(30)
  // `Dependency` is the type of a note, which rules match.
  const feature = /maxBytes|verify|sizing|sourceLag|trackDependencies|dependsOn|dependencies|postgres/i
  expect(kernel.filter(({ text }) => feature.test(text)).map(({ path }) => path)).toEqual([])
})
