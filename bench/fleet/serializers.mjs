import assert from 'node:assert/strict'
import * as devalue from 'devalue'
import { tsImport } from 'tsx/esm/api'
import { nanosecondsEach } from '../lib/measure.mjs'
import { printTable, short } from '../lib/report.mjs'

// The bundle does not export the serializer, so this runs its source, on msgpackr without the native part,
// as the bundle has it.
process.env.MSGPACKR_NATIVE_ACCELERATION_DISABLED = 'true'
const { Packr } = await import('msgpackr')
const { deserialize, serialize } = await tsImport('../../src/redis/values/serializer.ts', import.meta.url)

const packr = new Packr({ structuredClone: true, useBigIntExtension: true, copyBuffers: true })

const contenders = {
  msgpackr: [(value) => packr.pack(value), (bytes) => packr.unpack(bytes)],
  'msgpackr, checked whole (ours)': [
    (value) => serialize(value, 'bench').bytes,
    (bytes) => deserialize({ encoding: 'msgpack', bytes }, 'bench'),
  ],
  devalue: [(value) => Buffer.from(devalue.stringify(value)), (bytes) => devalue.parse(bytes.toString())],
}

const row = (id) => ({
  id,
  name: `user ${id}`,
  joined: new Date(id * 1e9),
  roles: ['reader'],
  address: { zip: `${id}` },
})

const values = {
  'one row': row(1),
  '100 rows': Array.from({ length: 100 }, (_, id) => row(id)),
  // A Uint8Array, since devalue gives a Buffer back as one.
  'a 20 kB body': { status: 200, body: Uint8Array.from({ length: 20_000 }, (_, at) => at) },
}

async function microseconds(work) {
  const batch = () => {
    for (let at = 0; at < 50; at++) assert.ok(work())
  }
  return short((await nanosecondsEach(50, batch)) / 1000)
}

export async function serializers() {
  const lines = []
  for (const [label, value] of Object.entries(values)) {
    for (const [name, [write, read]] of Object.entries(contenders)) {
      const bytes = Buffer.from(write(value))
      assert.deepEqual(read(bytes), value)
      lines.push([
        label,
        name,
        short(bytes.length),
        await microseconds(() => write(value)),
        await microseconds(() => read(bytes)),
      ])
    }
  }
  console.log('Serializers. A value is written once for each load, and read once by each other process.\n')
  printTable(['value', 'serializer', 'bytes', 'write, µs', 'read, µs'], lines)
}
