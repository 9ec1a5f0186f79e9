// Drizzle has two ways to read rows with their relations, and they send very different SQL. Both give the same answers.
// A `viewer` is a user's id, or 0 for a visitor.
import { and, desc, eq, exists, inArray, sql } from 'drizzle-orm'
import { articles, articleTags, comments, favorites, follows, tags, users } from './schema.mjs'

const NEWEST_FIRST = [desc(articles.createdAt), desc(articles.id)]

/** With `db.select()`: joins and subqueries, and a second query for the tags. */
export function withJoins(db) {
  const author = { id: users.id, username: users.username, bio: users.bio }
  const hasRow = (viewer, table, ...conditions) =>
    viewer
      ? exists(
          db
            .select()
            .from(table)
            .where(and(...conditions)),
        )
      : sql`false`
  const following = (viewer) =>
    hasRow(viewer, follows, eq(follows.followerId, viewer), eq(follows.followedId, users.id))

  return {
    async articles(where, viewer, { limit, offset }) {
      const ofArticle = eq(favorites.articleId, articles.id)
      const rows = await db
        .select({
          id: articles.id,
          slug: articles.slug,
          title: articles.title,
          body: articles.body,
          createdAt: articles.createdAt,
          author: { ...author, following: following(viewer) },
          favoritesCount: db.$count(favorites, ofArticle),
          favorited: hasRow(viewer, favorites, ofArticle, eq(favorites.userId, viewer)),
        })
        .from(articles)
        .innerJoin(users, eq(users.id, articles.authorId))
        .where(where)
        .orderBy(...NEWEST_FIRST)
        .limit(limit)
        .offset(offset)
      if (rows.length === 0) return []
      const names = await db
        .select({ articleId: articleTags.articleId, name: tags.name })
        .from(articleTags)
        .innerJoin(tags, eq(tags.id, articleTags.tagId))
        .where(
          inArray(
            articleTags.articleId,
            rows.map(({ id }) => id),
          ),
        )
        .orderBy(tags.name)
      const tagsOf = (id) => names.filter(({ articleId }) => articleId === id).map(({ name }) => name)
      return rows.map((row) => ({ ...row, tags: tagsOf(row.id) }))
    },

    comments: (where) =>
      db
        .select({ id: comments.id, body: comments.body, author })
        .from(comments)
        .innerJoin(articles, eq(articles.id, comments.articleId))
        .innerJoin(users, eq(users.id, comments.authorId))
        .where(where)
        .orderBy(desc(comments.id))
        .limit(20),

    async profile(username, viewer) {
      const followersCount = db.$count(follows, eq(follows.followedId, users.id))
      const [profile] = await db
        .select({ ...author, followersCount, following: following(viewer) })
        .from(users)
        .where(eq(users.username, username))
      return profile ?? null
    },
  }
}

/** With `db.query`: one statement, which nests the relations as JSON. */
export function withRelations(db) {
  const columns = { email: false }

  return {
    async articles(where, viewer, { limit, offset }) {
      const rows = await db.query.articles.findMany({
        where,
        orderBy: NEWEST_FIRST,
        limit,
        offset,
        with: {
          author: { columns, with: viewer ? { followers: { where: eq(follows.followerId, viewer) } } : {} },
          tags: { with: { tag: true } },
          favorites: { columns: { userId: true } },
        },
      })
      return rows.map(({ authorId, author: { followers = [], ...author }, favorites, tags, ...article }) => ({
        ...article,
        author: { ...author, following: followers.length > 0 },
        favoritesCount: favorites.length,
        favorited: favorites.some(({ userId }) => userId === viewer),
        tags: tags.map(({ tag }) => tag.name).sort(),
      }))
    },

    async comments(where) {
      const newest = { columns: { id: true, body: true }, orderBy: desc(comments.id), limit: 20 }
      const article = await db.query.articles.findFirst({
        columns: { id: true },
        where,
        with: { comments: { ...newest, with: { author: { columns } } } },
      })
      return article?.comments ?? []
    },

    async profile(username, viewer) {
      const where = eq(users.username, username)
      const found = await db.query.users.findFirst({ columns, where, with: { followers: true } })
      if (found === undefined) return null
      const { followers, ...user } = found
      const following = followers.some(({ followerId }) => followerId === viewer)
      return { ...user, followersCount: followers.length, following }
    },
  }
}
