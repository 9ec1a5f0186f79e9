import { setTimeout as sleep } from 'node:timers/promises'
import { printTable } from '../lib/report.mjs'
import { peers } from './peers.mjs'
import { withRedis } from './rig.mjs'

const LOAD_MS = 300

/** Each gives four instances that load from `load`. Ours are processes, as a process has one tier. */
const fleets = {
  async 'fastify-memo'(rig, load) {
    const workers = await rig.workers(4, rig.url, { load })
    return workers.map((worker) => ({ get: worker.get, delete: (key) => worker.invalidate({ key }) }))
  },
}
for (const [name, make] of Object.entries(peers)) {
  fleets[name] = (rig, load) =>
    Array.from({ length: 4 }, () => make(rig, { memory: true })).map((peer) => ({
      ...peer,
      get: (key) => peer.get(key, load),
    }))
}

export async function loads() {
  const lines = []
  for (const [name, start] of Object.entries(fleets))
    lines.push([name, ...(await withRedis((rig) => observe(rig, start)))])
  console.log(`Four instances on one Redis, with a loader that takes ${LOAD_MS} ms.\n`)
  printTable(
    ['', 'loads for 1,000 calls on a cold key', 'value after a delete during a load elsewhere'],
    lines,
  )
}

async function observe(rig, start) {
  const source = { value: 'old', loads: 0 }
  const instances = await start(rig, () => {
    source.loads++
    return sleep(LOAD_MS, source.value)
  })
  await sleep(LOAD_MS)
  await Promise.all(Array.from({ length: 1000 }, (_, at) => instances[at % 4].get('cold')))
  const { loads } = source

  const loading = instances[0].get('raced')
  while (source.loads === loads) await sleep(1)
  source.value = 'new'
  await instances[1].delete('raced')
  await loading
  await sleep(LOAD_MS)
  return [loads, await instances[2].get('raced')]
}
