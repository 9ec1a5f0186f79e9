// Joins the compiled modules into a file for each entry point, and the core that they share.
// Rollup does it because it keeps top-level `const` and `class`, which V8 folds in the path of a hit.
// esbuild's bundler turns them into `var`.
import { copyFileSync, readFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { dirname, join, relative, resolve } from 'node:path'
import { rollup } from 'rollup'
import { minify } from 'terser'

const ENTRY_POINTS = ['index', 'standalone', 'redis/index']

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

/** Shrinks the core, since Node reads all of it at each import. Classes and functions keep their names. */
const shrinkCore = {
  name: 'shrink-core',
  renderChunk(code, chunk) {
    if (!chunk.moduleIds.some((id) => id.endsWith('memory-cache.ts'))) return null
    return minify(code, {
      module: true,
      compress: false,
      keep_classnames: true,
      keep_fnames: true,
      // Node prints the line that an uncaught error came from.
      format: { max_line_len: 200 },
      sourceMap: true,
    })
  },
}

/** All that `fastify-memo/cache` imports goes into one file, since each further file slows its import. */
function coreModules({ getModuleInfo }) {
  const needed = new Set(getModuleInfo(resolve('src/standalone.ts')).importedIds)
  for (const module of needed) for (const next of getModuleInfo(module).importedIds) needed.add(next)
  return needed
}

/** Writes the JavaScript of dist/ from the folder that tsc wrote. */
export async function bundle(compiled) {
  const build = await rollup({
    input: Object.fromEntries(ENTRY_POINTS.map((name) => [name, name])),
    external: (id) => id.startsWith('node:') || installedByUser.includes(id),
    plugins: [sources(compiled)],
    preserveEntrySignatures: 'strict',
    // The code that ships is the code that was tested.
    treeshake: false,
    onwarn(warning) {
      if (warning.code !== 'CIRCULAR_DEPENDENCY') throw new Error(warning.message)
    },
  })
  const output = {
    sourcemap: true,
    generatedCode: { preset: 'es2015', symbols: false },
    manualChunks: (id, graph) => (coreModules(graph).has(id) ? 'core' : undefined),
    chunkFileNames: ({ name }) => (name === 'core' ? 'core.js' : 'shared.js'),
    minifyInternalExports: false,
    hoistTransitiveImports: false,
  }
  await build.write({ ...output, format: 'es', dir: 'dist/esm', plugins: [shrinkCore] })
  await build.write({
    ...output,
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
