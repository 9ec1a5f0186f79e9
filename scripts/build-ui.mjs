// Bundles the operator's page into one module, so that the package reads no file at run time.
import { createHash } from 'node:crypto'
import { existsSync, readFileSync, writeFileSync } from 'node:fs'
import { fileURLToPath } from 'node:url'
import { buildSync } from 'esbuild'

const pathOf = (name) => fileURLToPath(new URL(`../src/plugin/ui/${name}`, import.meta.url))
const hashOf = (text) => `sha256-${createHash('sha256').update(text).digest('base64')}`

function bundle(entry) {
  const { outputFiles } = buildSync({
    entryPoints: [pathOf(`page/${entry}`)],
    bundle: true,
    minify: true,
    format: 'esm',
    target: ['chrome111', 'firefox115', 'safari16.4'],
    write: false,
  })
  return outputFiles[0].text.trim()
}

function inline(html, link, content) {
  if (!html.includes(link)) throw new Error(`The page's index.html must hold ${link}`)
  // A function, as `$&` in minified code would mean something in a replacement string.
  return html.replace(link, () => content)
}

/** Writes src/plugin/ui/page.generated.ts. */
export function buildUi() {
  const script = bundle('main.ts')
  const style = bundle('styles/index.css')
  let html = readFileSync(pathOf('page/index.html'), 'utf8').replace(/\s*\n\s*/g, '\n')
  html = inline(html, '<link rel="stylesheet" href="styles/index.css">', `<style>${style}</style>`)
  html = inline(
    html,
    '<script type="module" src="main.ts"></script>',
    `<script type="module">${script}</script>`,
  )

  const source = [
    '// Written by scripts/build-ui.mjs from page/. Do not edit.',
    ...Object.entries({ html, scriptHash: hashOf(script), styleHash: hashOf(style) }).map(
      ([name, value]) => `export const ${name}: string = ${JSON.stringify(value)}`,
    ),
    '',
  ].join('\n')

  // An unchanged file is left alone, or it would wake watchers.
  const target = pathOf('page.generated.ts')
  if (!existsSync(target) || readFileSync(target, 'utf8') !== source) writeFileSync(target, source)
}

if (process.argv[1]?.endsWith('build-ui.mjs')) buildUi()
