import {
  badOption,
  CacheConfigError,
  checkOptionNames,
  type Duration,
  LONGEST_TIMER_MS,
  optionalText,
  parseDuration,
  toMilliseconds,
} from '../cache/options/index.js'

/** The config of a `pg` client or pool. Its other fields, such as `ssl`, are passed on too. */
export interface PostgresConnection {
  connectionString?: string | undefined
  host?: string | undefined
  port?: number | undefined
  database?: string | undefined
  user?: string | undefined
  password?: string | (() => string | Promise<string>) | undefined
  ssl?: boolean | object | undefined
}

/** Options of `postgresSource`. Give either `url` or `connection`, with the host, port and database that the app uses. */
export interface PostgresSourceOptions {
  /** `postgres://user:password@host:5432/database`. */
  url?: string | undefined
  /** The config of a `pg` client. The source opens one connection with it. */
  connection?: PostgresConnection | undefined
  /** How old a hit may be after another program's write. Default 0: each hit waits for a check. */
  maxStaleness?: Duration | undefined
  /** How long a call waits for a check before it runs its function. Default 1 second. */
  timeout?: Duration | undefined
  /** How long the log keeps a change at least. A process that is idle for longer may lose its entries. Default 5 minutes. */
  retention?: Duration | undefined
  /** What logs and metrics call the source. Default `host:port/database`. */
  name?: string | undefined
}

/** Checked options, in milliseconds. */
export interface SourceSettings {
  readonly connection: PostgresConnection
  readonly maxStaleness: number
  readonly timeout: number
  readonly retention: number
  readonly name: string
}

const OWNER = 'postgresSource'

/** The two forms of a `connectionString` by which `pg` takes a Unix socket's directory. */
const SOCKET_PATH = /^(socket:)?\//

const OPTIONS: readonly (keyof PostgresSourceOptions)[] = [
  'url',
  'connection',
  'maxStaleness',
  'timeout',
  'retention',
  'name',
]

export function toSourceSettings(options: PostgresSourceOptions): SourceSettings {
  // The usual message would quote the text, and so the password.
  if (typeof options === 'string') throw new CacheConfigError(`${OWNER}: give the URL as an option, { url }`)
  checkOptionNames(OWNER, options, OPTIONS)
  const connection = toConnection(options)
  return {
    connection,
    maxStaleness: parseDuration(OWNER, 'maxStaleness', options.maxStaleness ?? 0),
    timeout: toWait('timeout', options.timeout ?? '1s'),
    retention: toWait('retention', options.retention ?? '5m'),
    name: optionalText(OWNER, 'name', options.name) ?? nameOf(connection),
  }
}

/** No message here shows what was given, as it may hold a password. */
function toConnection({ url, connection }: PostgresSourceOptions): PostgresConnection {
  if (url == null && connection == null) {
    throw new CacheConfigError(
      `${OWNER}: give either url or connection, got neither. If the URL comes from the environment, check that it is set.`,
    )
  }
  if (connection == null) return connectionTo(OWNER, url)
  if (url != null) throw new CacheConfigError(`${OWNER}: give either url or connection, got both`)
  if (typeof connection !== 'object' || Array.isArray(connection) || 'query' in connection) {
    throw new CacheConfigError(
      `${OWNER}: connection must be the config of a pg client, such as { host, user, database }, or a pool's "options"`,
    )
  }
  const { connectionString } = connection
  if (connectionString && !SOCKET_PATH.test(connectionString) && !isUrl(connectionString)) {
    throw badUrl(OWNER, 'connection.connectionString')
  }
  // A pool hides the password among its options.
  return { ...connection, password: connection.password }
}

/** The config for a URL. Throws for `owner` if it is not one of PostgreSQL. */
export function connectionTo(owner: string, url: unknown): PostgresConnection {
  if (isUrl(url)) return { connectionString: url }
  throw badUrl(owner, 'url')
}

function badUrl(owner: string, option: string): CacheConfigError {
  return new CacheConfigError(
    `${owner}: ${option} must look like postgres://user:password@host:5432/database. ` +
      'Percent-encode any special characters in the password, and any @ in a parameter.',
  )
}

/** A `/`, `?` or `#` in a password ends the host early. Such a URL may parse, with the password in the source's name. */
function isUrl(text: unknown): text is string {
  const url = typeof text === 'string' ? parseUrl(text) : undefined
  if (url === undefined) return false
  const afterHost = url.pathname + url.hash + (url.username === '' ? url.search : '')
  return !afterHost.includes('@')
}

function parseUrl(text: string): URL | undefined {
  // The URL of a Unix socket can have a user and no host.
  const withHost = text.replace('@/', '@localhost/')
  return /^postgres(ql)?:\/\//.test(text) && URL.canParse(withHost) ? new URL(withHost) : undefined
}

/** The name is needed before `pg` is loaded, so this follows pg's defaults by itself. */
function nameOf(connection: PostgresConnection): string {
  const url = parseUrl(connection.connectionString ?? '')
  const { env } = process
  const host = url?.searchParams.get('host') || url?.hostname || connection.host || env.PGHOST || 'localhost'
  const port = url?.searchParams.get('port') || url?.port || connection.port || env.PGPORT || 5432
  const user = url?.username || connection.user || env.PGUSER || env.USER
  const database = url?.pathname.slice(1) || connection.database || env.PGDATABASE || user
  return `${host}:${port}/${database}`
}

function toWait(option: string, value: Duration): number {
  const ms = toMilliseconds(value)
  if (ms >= 1 && ms <= LONGEST_TIMER_MS) return Math.ceil(ms)
  throw badOption(OWNER, option, "a duration from 1 ms to 24 days, such as '2s'", value)
}
