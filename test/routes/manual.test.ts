// Runs each example in docs/routes.md, and compares what it prints with the block that follows it.
import { transform } from 'esbuild'
import Fastify from 'fastify'
import { expect, it, onTestFinished } from 'vitest'
import { invalidate, memoPlugin } from '../../src/index.js'
import { readPage } from '../package/markdown.js'

const AsyncFunction = (async () => {}).constructor
const { blocks } = readPage('docs/routes.md')
const examples = blocks.flatMap((block, at) =>
  block.language === 'ts' ? [{ ...block, output: blocks[at + 1].code }] : [],
)

it.each(examples)('the example at line $line prints what the page shows', async ({ code, output }) => {
  let printed = ''
  const newApp = () => {
    const app = Fastify()
    onTestFinished(() => app.close())
    return app
  }
  const log = (...parts) => {
    printed += `${parts.join(' ')}\n`
  }
  const names = { Fastify: newApp, memoPlugin, invalidate, console: { log } }
  const script = await transform(code.replace(/^import .*/gm, ''), { loader: 'ts' })
  await AsyncFunction(...Object.keys(names), script.code)(...Object.values(names))
  expect(printed).toBe(output)
})
