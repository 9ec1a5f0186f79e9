// The blog's writes. Each gives what it has touched, or nothing if it found no such row.
import { and, eq, inArray } from 'drizzle-orm'
import { articles, articleTags, comments, favorites, follows, tags, users } from './schema.mjs'

const first = async (rows) => (await rows)[0]

export function createWrites(db) {
  const onArticle = (write) => async (input) => {
    const article = await db.query.articles.findFirst({
      columns: { body: false },
      where: eq(articles.slug, input.slug),
    })
    return article && write(article, input)
  }
  const onUser = (write) => async (input) => {
    const user = await db.query.users.findFirst({ where: eq(users.username, input.username) })
    return user && write(user, input)
  }
  const add = (table, row) => first(db.insert(table).values(row).onConflictDoNothing().returning())
  const remove = (table, ...conditions) =>
    first(
      db
        .delete(table)
        .where(and(...conditions))
        .returning(),
    )
  const update = (table, id, values) =>
    first(db.update(table).set(values).where(eq(table.id, id)).returning())

  return {
    favorite: onArticle(({ id }, { viewer }) => add(favorites, { userId: viewer, articleId: id })),
    unfavorite: onArticle(({ id }, { viewer }) =>
      remove(favorites, eq(favorites.userId, viewer), eq(favorites.articleId, id)),
    ),
    follow: onUser(({ id }, { viewer }) => add(follows, { followerId: viewer, followedId: id })),
    unfollow: onUser(({ id }, { viewer }) =>
      remove(follows, eq(follows.followerId, viewer), eq(follows.followedId, id)),
    ),
    comment: onArticle(({ id }, { viewer, text }) =>
      add(comments, { articleId: id, authorId: viewer, body: text }),
    ),
    deleteComment: onArticle(({ id }, { viewer }) =>
      remove(comments, eq(comments.articleId, id), eq(comments.authorId, viewer)),
    ),
    publish: ({ viewer, slug, text, tagNames, at }) =>
      db.transaction(async (tx) => {
        const row = { slug, authorId: viewer, title: text, body: text.repeat(100), createdAt: new Date(at) }
        const article = await first(tx.insert(articles).values(row).returning())
        const found = await tx.query.tags.findMany({ where: inArray(tags.name, tagNames) })
        await tx.insert(articleTags).values(found.map(({ id }) => ({ articleId: article.id, tagId: id })))
        return article
      }),
    edit: onArticle(({ id }, { text }) => update(articles, id, { title: text, body: text.repeat(100) })),
    deleteArticle: onArticle(({ id }) => remove(articles, eq(articles.id, id))),
    editProfile: ({ viewer, text }) => update(users, viewer, { bio: text }),
    register: ({ username }) => add(users, { username, email: `${username}@example.com` }),
  }
}
