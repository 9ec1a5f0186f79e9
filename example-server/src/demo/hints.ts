import type { Config } from '../config.js'

/** What to try, as lines to paste into a shell. */
export function hints(url: string, upstreamUrl: string, config: Config): string {
  const curl = `curl -w '\\n%{time_total}s\\n'`
  const card = `${curl} -i ${url}/users/42/card`
  const token = config.adminToken ? ' -H "Authorization: Bearer $CACHE_ADMIN_TOKEN"' : ''
  const standIn = `
# Make a minute of traffic for that page. The upstream is a stand-in, at ${upstreamUrl}
curl -X POST ${url}/demo/traffic
`
  return `
# Read a user twice: a slow load, then a fast hit
${curl} ${url}/users/42
${curl} ${url}/users/42

# See the hit in the metrics
curl -s ${url}/metrics | grep memo_cache_hits_total

# A cached route built from that user: X-Cache says MISS, then HIT
${card}
${card}

# One delete reaches both the user and the card, which is a slow MISS again
curl -X DELETE${token} '${url}/_cache?pattern=user:*'
${card}

# So does a write: the card has the new name
curl -X PUT -H 'Content-Type: application/json' -d '{"name":"New name"}' ${url}/users/42
${card}

# The list is a cached route too, which a write deletes by its tag
curl -i ${url}/users

# The operator's page, for a browser: ${url}/_cache/ui
${config.upstreamUrl === undefined ? standIn : ''}`
}
