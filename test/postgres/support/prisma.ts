// Prisma's client for schema.prisma. It queries through `pg`, so it needs none of Prisma's binaries.
import { execFile } from 'node:child_process'
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'
import { PrismaPg } from '@prisma/adapter-pg'
import { afterAll, beforeAll } from 'vitest'

const require = createRequire(import.meta.url)
const SCHEMA = fileURLToPath(new URL('schema.prisma', import.meta.url))

/** The command downloads both engines, though it uses neither, unless these name a file. */
const offline = (emptyFile) => ({
  PRISMA_SCHEMA_ENGINE_BINARY: emptyFile,
  PRISMA_QUERY_ENGINE_LIBRARY: emptyFile,
  PRISMA_GENERATE_SKIP_AUTOINSTALL: '1',
  CHECKPOINT_DISABLE: '1',
})

/** Deadlines in ms that a busy machine does not run into. */
const PATIENT = { maxWait: 30_000, timeout: 30_000 }

let folder

/** Generates the client for the suite that calls it. */
export function usePrisma(schema = SCHEMA) {
  beforeAll(async () => {
    folder = mkdtempSync(join(tmpdir(), 'memo-prisma-'))
    const engine = join(folder, 'no-engine')
    writeFileSync(engine, '')
    const command = [require.resolve('prisma/build/index.js'), 'generate', '--no-hints', '--schema', schema]
    const env = { ...process.env, ...offline(engine), CLIENT_FOLDER: join(folder, 'client') }
    await promisify(execFile)(process.execPath, command, { env })
  })
  afterAll(() => rmSync(folder, { recursive: true, force: true }))
}

/** Loads the generated client, or gives its exports again. */
export const loadPrisma = () => require(join(folder, 'client'))

export function connectPrisma(connectionString, poolOptions) {
  // Prisma names the schema in each query, whatever the search path.
  const schema = new URL(connectionString).searchParams.get('options').split('=')[1]
  const { PrismaClient } = loadPrisma()
  return new PrismaClient({
    adapter: new PrismaPg({ connectionString, ...poolOptions }, { schema }),
    transactionOptions: PATIENT,
  })
}
