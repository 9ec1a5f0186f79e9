// A driver that announces no queries cannot be seen at work. That it is installed can.
import { readFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { join } from 'node:path'
import { report } from '../../../cache/process/index.js'

/** Warns if the project in `folder` has postgres.js before version 4, which is the first to announce its queries. */
export function warnOfUnseenDrivers(folder: string = process.cwd()): void {
  const homes = createRequire(join(folder, 'package.json')).resolve.paths('postgres') ?? []
  const version = homes.map((home) => versionAt(join(home, 'postgres'))).find(Boolean)
  if (version === undefined || Number.parseInt(version, 10) >= 4) return
  const message =
    `postgresSource: postgres.js ${version} is installed, and its queries cannot be seen. A cached function that uses it ` +
    'gives old answers until its TTL ends. Query through pg in cached functions, or give those source: false.'
  report({ level: 'warn', message })
}

function versionAt(folder: string): string | undefined {
  try {
    return JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8')).version
  } catch {
    return undefined
  }
}
