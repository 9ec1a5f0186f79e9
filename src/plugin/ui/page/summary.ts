import type { NamedCacheStats } from '../../../cache/process/index.js'
import type { TierStatus } from '../../../cache/tier/index.js'
import type { Snapshot } from './api.js'
import { byId, setLiveText, type Tone } from './dom.js'
import { timeSaved } from './findings.js'
import { count, counted, duration, memory, NONE, percent } from './format.js'

/** Deletes that are this far behind are worth an operator's notice. */
const LAGGING_MS = 2000

/** Shows which process answered, its totals, and the state of Redis. */
export function showSummary({ caches, process, tier, budget }: Snapshot, processCount: number): void {
  const all = Object.values(caches)
  const sum = (figure: (stats: NamedCacheStats) => number): number =>
    all.reduce((total, stats) => total + figure(stats), 0)
  const hits = sum((stats) => stats.hits)
  const lookups = hits + sum((stats) => stats.misses)
  const saved = sum(timeSaved)
  const redis = describeRedis(tier)
  const texts = {
    process: `${process.hostname} · pid ${process.pid} · up ${duration(process.uptimeMs)}`,
    'total-rate': percent(hits, lookups),
    'total-rate-note': lookups === 0 ? 'no lookups yet' : `${count(hits)} of ${count(lookups)} lookups`,
    'total-saved': saved === 0 ? NONE : duration(saved),
    'total-entries': count(sum((stats) => stats.size)),
    'total-entries-note':
      budget === undefined
        ? `in ${counted(all.length, 'cache')} of this process`
        : `${memory(budget.bytes)} of the ${memory(budget.maxTotalBytes)} budget`,
    'redis-note': redis.note,
    'many-processes':
      `${processCount} processes have answered in the last 2 minutes, through a load balancer or after a restart. ` +
      'Figures and charts are those of the one named above. Keys and previews may come from any of them.',
  }
  for (const [id, text] of Object.entries(texts)) setLiveText(byId(id), text)
  setLiveText(byId('redis'), redis.state, redis.tone)
  byId('many-processes').hidden = processCount < 2
  document.title = `Caches of ${process.hostname} · fastify-memo`
}

function describeRedis(tier: TierStatus | undefined): { state: string; note: string; tone: Tone } {
  if (tier === undefined) return { state: 'Not used', note: 'a delete reaches one process', tone: 'plain' }
  const lagging = tier.lagMs >= LAGGING_MS
  const note = [
    tier.namespace,
    tier.connected ? counted(tier.processes, 'process', 'processes') : 'deletes stay in this process',
    tier.connected && lagging && `${duration(tier.lagMs)} behind`,
    tier.queuedRules > 0 && `${counted(tier.queuedRules, 'delete')} waiting`,
    tier.errors > 0 && counted(tier.errors, 'error'),
  ]
    .filter(Boolean)
    .join(' · ')
  if (!tier.connected) return { state: 'Unreachable', note, tone: 'bad' }
  return lagging ? { state: 'Lagging', note, tone: 'warn' } : { state: 'Connected', note, tone: 'good' }
}
