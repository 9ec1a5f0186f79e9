// Measures the Redis tier of the built package. Needs redis-server, `npm run build` and `npm ci --prefix bench`.
// Run: node --expose-gc bench/fleet/run.mjs [hits] [deletes] [loads] [log] [serializers]
import { deletes } from './deletes.mjs'
import { hits } from './hits.mjs'
import { loads } from './loads.mjs'
import { log } from './log.mjs'
import { serializers } from './serializers.mjs'

const parts = { hits, deletes, loads, log, serializers }
const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(parts)
const unknown = names.find((name) => !Object.hasOwn(parts, name))
if (unknown !== undefined)
  throw new Error(`Unknown part "${unknown}". The parts are ${Object.keys(parts).join(', ')}`)

for (const name of names) await parts[name]()
