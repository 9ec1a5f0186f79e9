import { badOption } from '../../options/index.js'
import {
  applyRule,
  clock,
  configuration,
  configureAs,
  currentReaders,
  members,
  processWide,
  registry,
} from '../../process/index.js'
import { anyChangeOf, type Dependency } from '../../rules/index.js'
import type { Change, QueryingLoad, Read, Source, SourceHost } from './source.js'

/** A load that hears of the queries that its loader makes. */
export interface QueryReader {
  readonly cache: string
  readonly startedAt: number
  readonly isPartitioned: boolean
  /** How many of its queries have not been answered. */
  openQueries: number
  noteQuery(dependency: Dependency, query: Query): void
  refuse(topic: string, message: string, query: Query): void
  keepPrivate(): void
}

/** When a query was made: on `clock.now()`, and by the number of the last delete before it. */
export interface Query {
  readonly madeAt: number
  readonly since: number
}

interface Attachment {
  uses: number
  readonly opened: Promise<void>
}

const attachments = processWide('sources', () => new Map<Source, Attachment>())

const NONE: readonly Source[] = []

/** The sources that the process follows. */
export function attachedSources(): readonly Source[] {
  return (configuration.sources ?? NONE) as readonly Source[]
}

/**
 * Lets one or more databases tell this process's caches what to delete, and turns dependency tracking on. Gives the
 * function that detaches them. With Fastify, use the plugin's `source` option instead.
 */
export async function attachSource(source: Source | readonly Source[]): Promise<() => Promise<void>> {
  const sources = toSources('attachSource', source)
  const stopTracking =
    sources.length === 0 ? undefined : configureAs('attachSource', { trackDependencies: true })
  const opened = await Promise.allSettled(sources.map(use))
  const detach = async (): Promise<void> => {
    stopTracking?.()
    await Promise.all(sources.splice(0).map(release))
  }
  const failure = opened.find((result) => result.status === 'rejected')
  if (failure === undefined) return detach
  await detach()
  throw failure.reason
}

/** Checks a `source` option. The error shows only a type, as the value may be a URL with a password. */
export function toSources(owner: string, given: Source | readonly Source[]): Source[] {
  const sources = [given].flat()
  const wrong = sources.findIndex((each) => typeof each?.isCurrent !== 'function')
  if (wrong < 0) return [...new Set(sources)]
  const expected = "made by postgresSource() from 'fastify-memo/postgres', or a list of such"
  throw badOption(owner, 'source', expected, `a value of type ${typeof sources[wrong]}`)
}

function use(source: Source): Promise<void> {
  const attachment = attachments.get(source) ?? { uses: 0, opened: open(source) }
  attachment.uses++
  configuration.sources = [...attachments.set(source, attachment).keys()]
  return attachment.opened
}

async function open(source: Source): Promise<void> {
  await source.open(hostFor(source.name))
  // Until now, loads could query the database unseen.
  for (const member of members()) member.cache.deref()?.dropUnfollowed?.()
}

async function release(source: Source): Promise<void> {
  const attachment = attachments.get(source) as Attachment
  if (--attachment.uses > 0) return
  attachments.delete(source)
  configuration.sources = attachments.size === 0 ? undefined : [...attachments.keys()]
  hostFor(source.name).dropAll()
  for (const member of members()) member.cache.deref()?.detachLoads?.()
  await source.close()
}

/** A read is a note whose key is its table and whose tags are its labels. A change is a rule that matches such notes. */
function hostFor(name: string): SourceHost {
  return {
    currentLoad: () => queryingLoad(name),
    dropAll: () => void applyRule({ cache: name, dependents: true }),
    apply(changes: readonly Change[]): void {
      const keys = changes.flatMap(({ table, labels }) => (labels === undefined ? table : []))
      const tags = new Set(changes.flatMap(({ table, labels = [] }) => [anyChangeOf(table), ...labels]))
      if (changes.length > 0) void applyRule({ cache: name, keys, tags: [...tags], dependents: true })
    },
  }
}

function queryingLoad(name: string): QueryingLoad | undefined {
  // A batch's loader works for several loads.
  const loads = currentReaders()?.filter((reader) => reader.isOpen && 'noteQuery' in reader) as
    | QueryReader[]
    | undefined
  if (!loads?.length) return undefined
  const query: Query = { madeAt: clock.now(), since: registry.serial }
  const [{ cache, startedAt }] = loads
  return {
    cache,
    startedAt,
    isPartitioned: loads.every((load) => load.isPartitioned),
    note({ table, labels, description = table, needsPartition }: Read): void {
      const tags = labels ?? [anyChangeOf(table)]
      const dependency = { cache: name, key: table, tags, source: [description], needsPartition }
      for (const load of loads) load.noteQuery(dependency, query)
    },
    awaitsQuery() {
      for (const load of loads) load.openQueries++
      return () => loads.forEach((load) => void load.openQueries--)
    },
    refuse: (topic, message) => loads.forEach((load) => void load.refuse(topic, message, query)),
    keepPrivate: () => loads.forEach((load) => void load.keepPrivate()),
  }
}
