// Joins the compiled modules into a file for each entry point. The core that they share is a file of its own.
// Rollup does it because it keeps top-level `const` and `class`, which V8 folds in the path of a hit.
// esbuild's bundler turns them into `var`.
import { copyFileSync, readFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { dirname, join, relative, resolve } from 'node:path'
import { rollup } from 'rollup'
import { shapeCore } from './shape-core.mjs'

/** Modules of src/. One that begins with `#!` keeps that line, and can be a `bin` of package.json. */
const ENTRY_POINTS = ['index', 'standalone', 'redis/index', 'postgres/index', 'postgres/cli/main']

const { dependencies, peerDependencies } = JSON.parse(readFileSync('package.json', 'utf8'))
const installedByUser = Object.keys({ ...dependencies, ...peerDependencies })

// msgpackr's plain JavaScript goes into the Redis entry. As a dependency it would bring an optional native
// build, whose install script makes pnpm fail.
const msgpackr = resolve(createRequire(import.meta.url).resolve('msgpackr'), '../..')

/** Reads tsc's output under the names of its sources, so that the maps lead to src/. */
function sources(compiled) {
  const src = resolve('src')
  const isOurs = (id) => id.endsWith('.ts')
  return {
    name: 'sources',
    resolveId(specifier, importer) {
      if (specifier === 'msgpackr') return join(msgpackr, 'index.js')
      if (importer === undefined) return join(src, `${specifier}.ts`)
      if (!isOurs(importer) || !specifier.startsWith('.')) return null
      return resolve(dirname(importer), specifier.replace(/\.js$/, '.ts'))
    },
    load(id) {
      if (!isOurs(id)) return null
      const file = join(compiled, relative(src, id).replace(/\.ts$/, '.js'))
      const map = JSON.parse(readFileSync(`${file}.map`, 'utf8'))
      return {
        code: readFileSync(file, 'utf8'),
        map: { ...map, sources: [id], sourcesContent: [readFileSync(id, 'utf8')] },
      }
    },
  }
}

/** msgpackr's decoder drops a byte order mark from the start of a long text, and has no option against that. */
const keepByteOrderMark = {
  name: 'keep-byte-order-mark',
  transform(code, id) {
    if (id !== join(msgpackr, 'unpack.js')) return null
    const changed = code.replace('new TextDecoder()', "new TextDecoder('utf-8', { ignoreBOM: true })")
    if (changed === code)
      throw new Error('msgpackr decodes text in a new way. Check that it keeps a byte order mark')
    return { code: changed, map: null }
  },
}

const isCore = (id) => ['src/cache', 'src/decorators'].some((folder) => id.startsWith(resolve(folder)))

/** Writes the JavaScript of dist/ from the folder that tsc wrote. */
export async function bundle(compiled) {
  const build = await rollup({
    input: Object.fromEntries(ENTRY_POINTS.map((name) => [name, name])),
    external: (id) =>
      id.startsWith('node:') || installedByUser.some((name) => `${id}/`.startsWith(`${name}/`)),
    plugins: [sources(compiled), keepByteOrderMark],
    preserveEntrySignatures: 'strict',
    // The code that ships is the code that was tested.
    treeshake: false,
    onwarn(warning) {
      if (warning.code !== 'CIRCULAR_DEPENDENCY') throw new Error(warning.message)
    },
  })
  const common = {
    sourcemap: true,
    generatedCode: { preset: 'es2015', symbols: false },
    // The one other chunk is what the PostgreSQL source shares with its command line.
    chunkFileNames: ({ name }) => (name === 'core' ? 'core.js' : 'postgres/shared.js'),
    manualChunks: (id) => (isCore(id) ? 'core' : undefined),
    minifyInternalExports: false,
    hoistTransitiveImports: false,
  }
  await build.write({ ...common, format: 'es', dir: 'dist/esm', plugins: shapeCore })
  await build.write({
    ...common,
    format: 'cjs',
    dir: 'dist/cjs',
    exports: 'named',
    esModule: true,
    interop: 'auto',
    // Test runners that load CommonJS in a VM have no `import()`.
    dynamicImportInCjs: false,
  })
  await build.close()
  for (const format of ['esm', 'cjs']) {
    copyFileSync(join(msgpackr, 'LICENSE'), `dist/${format}/redis/msgpackr.LICENSE.txt`)
  }
}
