/** What to try, as lines to paste into a shell. `database` is the database's URL, as a shell takes it. */
export function hints(url: string, database: string): string {
  const read = (slug: string): string => `curl -w '\\n' -i ${url}/articles/${slug}`
  const psql = (sql: string): string => `psql ${database} -c "${sql}"`
  return `
# Read an article twice: X-Cache says MISS, then HIT
${read('hello')}
${read('hello')}

# Rename its author behind the server's back. The next read is a MISS, with the new name
${psql("update memo_example.authors set name = 'Grace' where id = 1")}
${read('hello')}

# Another row, or a column that the query does not use, leaves the entry alone: still a HIT
${psql("update memo_example.authors set name = 'Linus' where id = 2")}
${psql('update memo_example.articles set views = views + 1')}
${read('hello')}

# Without psql, write "node example-postgres/demo/psql.mjs" in its place, in this folder.
# The operator's page shows what each entry has read, and which tables delete most: ${url}/_cache/ui
# Ctrl-C stops the server, and removes what it has created.
`
}
