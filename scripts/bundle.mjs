// Joins the compiled modules into a file for each entry point. The core that they share is a file of its own in CommonJS.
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
      // Node prints the line that an uncaught error came from. And it reads a file of plain ASCII a tenth faster.
      format: { max_line_len: 200, ascii_only: true },
      sourceMap: true,
    })
  },
}

/**
 * Makes the file of `fastify-memo/cache` the core itself, since a second file adds a sixth to the import. Its exports
 * stay the public ones: the other entry points get the rest from a hidden property. That also keeps those names plain
 * constants, which V8 folds, as it does no exported one.
 */
function hideInternals(publicNames) {
  const INTERNALS = "Symbol.for('fastify-memo.internals')"
  const isPublic = (binding) => publicNames.includes(binding.split(' as ').at(-1))
  const hide = (_, list) => {
    const bindings = list.split(', ')
    const fields = bindings
      .filter((each) => !isPublic(each))
      .map((each) => each.split(' as ').reverse().join(': '))
    return `Object.defineProperty(attachTier, ${INTERNALS}, { value: { ${fields} } }); export { ${bindings.filter(isPublic)} };`
  }
  const find = (_, list, from) => {
    const bindings = list.split(', ')
    const isPublicImport = (each) => isPublic(each.split(' as ')[0])
    const fields = bindings.filter((each) => !isPublicImport(each)).map((each) => each.replace(' as ', ': '))
    const imports = ['attachTier as $core', ...bindings.filter(isPublicImport)]
    return `import { ${imports} } from ${from}; const { ${fields} } = $core[${INTERNALS}];`
  }
  return {
    name: 'hide-internals',
    renderChunk: (code, { name }) => ({
      code:
        name === 'standalone'
          ? code.replace(/^export \{ (.*) \};$/m, hide)
          : code.replace(/^import \{ (.*) \} from ('\.+\/standalone\.js');$/m, find),
      // Every line keeps its place.
      map: null,
    }),
  }
}

const isCore = (id) => ['src/cache', 'src/decorators'].some((folder) => id.startsWith(resolve(folder)))

async function write(compiled, preserveEntrySignatures, output) {
  const build = await rollup({
    input: Object.fromEntries(ENTRY_POINTS.map((name) => [name, name])),
    external: (id) => id.startsWith('node:') || installedByUser.includes(id),
    plugins: [sources(compiled)],
    preserveEntrySignatures,
    // The code that ships is the code that was tested.
    treeshake: false,
    onwarn(warning) {
      if (warning.code !== 'CIRCULAR_DEPENDENCY') throw new Error(warning.message)
    },
  })
  const written = await build.write({
    sourcemap: true,
    generatedCode: { preset: 'es2015', symbols: false },
    chunkFileNames: '[name].js',
    minifyInternalExports: false,
    hoistTransitiveImports: false,
    ...output,
  })
  await build.close()
  copyFileSync(join(msgpackr, 'LICENSE'), `${output.dir}/redis/msgpackr.LICENSE.txt`)
  return written.output
}

/** Writes the JavaScript of dist/ from the folder that tsc wrote. */
export async function bundle(compiled) {
  const chunks = await write(compiled, 'strict', {
    format: 'cjs',
    dir: 'dist/cjs',
    manualChunks: (id) => (isCore(id) ? 'core' : undefined),
    exports: 'named',
    esModule: true,
    interop: 'auto',
    // Test runners that load CommonJS in a VM have no `import()`.
    dynamicImportInCjs: false,
  })
  const { exports } = chunks.find(({ fileName }) => fileName === 'standalone.js')
  await write(compiled, 'allow-extension', {
    format: 'es',
    dir: 'dist/esm',
    manualChunks: (id) => (isCore(id) || id === resolve('src/standalone.ts') ? 'standalone' : undefined),
    plugins: [hideInternals(exports), shrinkCore],
  })
}
