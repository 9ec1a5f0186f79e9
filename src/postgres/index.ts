// The entry point `fastify-memo/postgres`.
import type { Source } from '../cache/features/source/index.js'
import { type PostgresSourceOptions, toSourceSettings } from './options.js'
import { PostgresSource } from './source.js'

export type { Source, SourceStatus } from '../cache/features/source/index.js'
export { attachSource } from '../cache/features/source/index.js'
export { removeSql, type SetupOptions, setupSql } from './log/setup-sql.js'
export type { PostgresConnection, PostgresSourceOptions } from './options.js'
export { followPrisma } from './reads/driver/prisma.js'

/**
 * Lets a PostgreSQL database tell the caches what to delete: a cached call then gives what its queries would give now.
 * It connects when given to the plugin's `source` option or to `attachSource`. The database needs `setupSql` first.
 */
export function postgresSource(options: PostgresSourceOptions): Source {
  return new PostgresSource(toSourceSettings(options))
}
