import { existsSync, readdirSync, readFileSync } from 'node:fs'
import { dirname, join, resolve } from 'node:path'
import { gzipSync } from 'node:zlib'
import { build } from 'esbuild'
import { beforeAll, describe, expect, test } from 'vitest'
import { readPage } from './markdown.js'
import { attempt, linkedProject, root, run, strictConfig, tsc, writeFiles } from './support.js'

const docs = readdirSync(join(root, 'docs')).filter((name) => name.endsWith('.md'))
const pages = ['README.md', ...docs.map((name) => `docs/${name}`)].map(readPage)
const blocks = pages.flatMap((page) => page.blocks)

describe('code in the manual', () => {
  const cwd = linkedProject()
  const examples = blocks
    .filter(({ language }) => language === 'ts')
    .map((block) => ({
      ...block,
      where: `${block.path}:${block.line}`,
      file: `${block.path}.${block.line}.mts`,
      // Nest has parameter decorators, which exist under `experimentalDecorators` alone.
      legacy: block.code.includes('@nestjs/'),
    }))
  const errors: string[] = []

  beforeAll(async () => {
    // Blank lines in front make the compiler's line numbers those of the page.
    for (const { file, line, code } of examples) await writeFiles(cwd, { [file]: '\n'.repeat(line) + code })
    for (const experimentalDecorators of new Set(examples.map(({ legacy }) => legacy))) {
      const files = examples.filter(({ legacy }) => legacy === experimentalDecorators).map(({ file }) => file)
      await writeFiles(cwd, { 'tsconfig.json': strictConfig(files, { experimentalDecorators }) })
      const { code, stdout, stderr } = await attempt([process.execPath, tsc, '--pretty', 'false'], { cwd })
      if (code !== 0) errors.push(...(stdout + stderr).split(/\n(?=\S)/))
    }
  })

  test.each(examples)('the block at $where compiles', ({ file }) => {
    expect(errors.filter((error) => error.startsWith(file))).toEqual([])
  })

  test('the compiler finds no fault outside the blocks', () => {
    expect(errors.filter((error) => !examples.some(({ file }) => error.startsWith(file)))).toEqual([])
  })

  test('no block escapes the compiler under another name', () => {
    expect(blocks.filter(({ language }) => /^([cm]?jsx?|javascript|typescript)$/.test(language))).toEqual([])
  })

  test("the README's first example runs, a write reaches its cached route, and it serves metrics", async () => {
    const [{ path, code }] = examples
    expect(path).toBe('README.md')
    const probe = `
      const read = () => app.inject('/users/42').then((reply) => [reply.headers['x-cache'], reply.json().name])
      console.log([await read(), await read(), await users.rename('42', 'Bob').then(read)].join(' '))
      console.log((await app.inject('/metrics')).body)
      await app.close()`
    await writeFiles(cwd, {
      'first.mts': `${code.replace(/port: \d+/, 'port: 0')}\n${probe}`,
      'tsconfig.json': strictConfig(['first.mts']),
    })
    const printed = await run([process.execPath, '--import', 'tsx', 'first.mts'], { cwd })
    expect(printed).toContain('MISS,Ann HIT,Ann MISS,Bob')
    expect(printed).toContain('# TYPE memo_cache_hits_total counter')
  })
})

test.each([
  ['*', /(\d+) kB when minified by esbuild, and (\d+) kB gzipped/],
  ['{ MemoryCache }', /alone is (\d+) kB, and (\d+) kB gzipped/],
])("a browser's bundle of %s is within a tenth of the README's sizes", async (names, sentence) => {
  const stdin = { contents: `export ${names} from 'fastify-memo/cache'`, resolveDir: root }
  const options = { bundle: true, minify: true, format: 'esm', target: 'es2022', write: false }
  const [{ contents }] = (await build({ stdin, ...options })).outputFiles
  const [, minified, gzipped] = sentence.exec(readFileSync(join(root, 'README.md'), 'utf8'))
  expect(Math.abs(contents.length / 1000 / minified - 1)).toBeLessThan(0.1)
  expect(Math.abs(gzipSync(contents).length / 1000 / gzipped - 1)).toBeLessThan(0.1)
})

describe('links in the manual', () => {
  function resolves(from, link) {
    const [path, anchor] = decodeURI(link).split('#')
    const target = path === '' ? join(root, from) : resolve(root, dirname(from), path)
    if (!existsSync(target)) return false
    return anchor === undefined || !target.endsWith('.md') || readPage(target).anchors.includes(anchor)
  }

  test.each(pages)('those in $path lead to a file and a heading', ({ path, links }) => {
    expect(links.filter((link) => !/^[a-z]+:/.test(link) && !resolves(path, link))).toEqual([])
  })
})
