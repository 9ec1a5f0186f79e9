// Stores about 160 MB in routes or functions, and prints what is left. It runs in a small heap, with --expose-gc.
import { getHeapStatistics } from 'node:v8'
import Fastify from 'fastify'
import { budgetStats, cacheStats, memoize, memoPlugin } from 'fastify-memo'

const kind = process.argv[2]
const text = (length, id) => Buffer.alloc(length, `${id}`).toString('latin1')

function heapUsed() {
  globalThis.gc()
  return process.memoryUsage().heapUsed
}

const warnings = []
const app = Fastify({
  logger: { level: 'warn', stream: { write: (line) => warnings.push(JSON.parse(line).msg) } },
})
await app.register(memoPlugin, kind === 'budget' ? { maxTotalBytes: '32mb' } : {})
for (let route = 0; route < 7; route++)
  app.get(`/${route}`, { config: { cache: '5m' } }, async (request) => text(250_000, request.query.page))
const functions = Array.from({ length: 200 }, (_, at) =>
  memoize(async (id) => text(8000, id), {
    name: `f${at}`,
    maxBytes: kind === 'functions' ? '16mb' : undefined,
  }),
)
await app.ready()
warnings.length = 0
const before = heapUsed()

if (kind === 'routes')
  for (let page = 0; page < 640; page++) {
    await app.inject(`/${page % 7}?page=${page}`)
    await new Promise(setImmediate)
  }
else for (let id = 0; id < 20_000; id++) await functions[id % 200](id)

const held = heapUsed() - before
const shares = Object.values(cacheStats()).reduce((sum, { budgetShare = 0 }) => sum + budgetShare, 0)
const heapLimit = getHeapStatistics().heap_size_limit
console.log(JSON.stringify({ ...budgetStats(), warnings, held, shares, heapLimit }))
await app.close()
