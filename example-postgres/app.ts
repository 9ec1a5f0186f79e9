// The part to copy: a cached method and a source. Nothing here deletes an entry.
import Fastify, { type FastifyInstance } from 'fastify'
import { cached, memoPlugin } from 'fastify-memo'
import { postgresSource } from 'fastify-memo/postgres'
import pg from 'pg'

interface Article {
  id: number
  title: string
  author_id: number
  author: string
}

class Articles {
  constructor(private readonly pool: pg.Pool) {}

  @cached('1h', { prefix: 'article' })
  async bySlug(slug: string): Promise<Article | undefined> {
    // Selecting author_id lets the source see which one author the entry depends on.
    const { rows } = await this.pool.query<Article>(
      `select a.id, a.title, a.author_id, u.name as author
       from memo_example.articles a left join memo_example.authors u on u.id = a.author_id
       where a.slug = $1`,
      [slug],
    )
    return rows[0]
  }

  /** With no equality to narrow it, this depends on the whole table. The operator's page says so. */
  @cached('1h', { prefix: 'latest' })
  async latest(): Promise<{ slug: string; title: string }[]> {
    const { rows } = await this.pool.query(
      'select slug, title from memo_example.articles order by id desc limit 10',
    )
    return rows
  }
}

export async function buildApp(url: string): Promise<FastifyInstance> {
  const app = Fastify({ logger: { level: 'warn' } })
  const pool = new pg.Pool({ connectionString: url })
  pool.on('error', ({ message }) => app.log.warn(`an idle connection was lost: ${message}`))
  app.addHook('onClose', () => pool.end())
  const articles = new Articles(pool)

  await app.register(memoPlugin, { source: postgresSource({ url }) })

  // The routes are cached too, so that X-Cache tells a hit from a miss.
  const cachedRoute = { config: { cache: '1h' } } as const
  app.get('/articles', cachedRoute, () => articles.latest())
  app.get<{ Params: { slug: string } }>('/articles/:slug', cachedRoute, async (request, reply) => {
    return (
      (await articles.bySlug(request.params.slug)) ?? reply.code(404).send({ message: 'No such article' })
    )
  })
  return app
}
