import type { Config } from '../config.js'

/** What to try, as lines to paste into a shell. */
export function hints(url: string, upstreamUrl: string, config: Config): string {
  const curl = `curl -w '\\n%{time_total}s\\n'`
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

# Delete by pattern: the next read loads again
curl -X DELETE${token} '${url}/_cache?pattern=user:*'

# Write: the next read has the new name
curl -X PUT -H 'Content-Type: application/json' -d '{"name":"New name"}' ${url}/users/42

# A whole route in the cache: see X-Cache and ETag
curl -i ${url}/users

# The operator's page, for a browser: ${url}/_cache/ui
${config.upstreamUrl === undefined ? standIn : ''}`
}
