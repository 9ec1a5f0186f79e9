import { build } from 'esbuild'
import { describe, expect, onTestFinished, test } from 'vitest'
import { launchChromium, noChromium } from '../support/chromium.js'
import { fixture, root } from './support.js'

function bundle(experimentalDecorators = false) {
  return build({
    stdin: { contents: fixture('browser.ts'), loader: 'ts', resolveDir: root },
    absWorkingDir: root,
    tsconfigRaw: { compilerOptions: { experimentalDecorators } },
    bundle: true,
    platform: 'browser',
    target: 'es2022',
    globalName: 'app',
    write: false,
    metafile: true,
  })
}

test('fastify-memo/cache bundles for a browser from its own files alone', async () => {
  const { warnings, metafile } = await bundle()
  expect(warnings).toEqual([])
  expect(Object.keys(metafile.inputs).filter((path) => !path.startsWith('dist/esm/'))).toEqual(['<stdin>'])
})

describe.skipIf(noChromium)('in Chromium', () => {
  test.each([false, true])(
    'the bundle runs, with experimentalDecorators %s',
    { timeout: 90_000 },
    async (legacy) => {
      const browser = await launchChromium()
      onTestFinished(() => browser.close())
      const page = await browser.newPage()
      await page.addScriptTag({ content: (await bundle(legacy)).outputFiles[0].text })
      expect(await page.evaluate('app.main()')).toEqual({
        reads: [1, 1, 1, 2],
        deleted: 1,
        hits: 1,
        bodies: ['body', 'body'],
        memoized: true,
        withoutContext: ['CacheConfigError', 'CacheConfigError', 'works'],
      })
    },
  )
})
