// The blog's reads. They know nothing of a cache.
import { count, desc, eq, inArray } from 'drizzle-orm'
import { articles, articleTags, favorites, follows, tags, users } from './schema.mjs'

const PAGE_SIZE = 10

/** `find` is one of the two in queries.mjs. */
export function createReads(db, find) {
  async function list(where, viewer, page = 0) {
    const found = await find.articles(where, viewer, { limit: PAGE_SIZE, offset: page * PAGE_SIZE })
    const [{ total }] = await db.select({ total: count() }).from(articles).where(where)
    return { articles: found.map(({ body, ...preview }) => preview), total }
  }

  async function listOfUser(username, viewer, whereFor) {
    const [user] = await db.select({ id: users.id }).from(users).where(eq(users.username, username))
    return user === undefined ? null : { userId: user.id, ...(await list(whereFor(user.id), viewer)) }
  }

  const idsIn = (column, where) => db.select({ id: column }).from(column.table).where(where)
  const followedBy = (viewer) => idsIn(follows.followedId, eq(follows.followerId, viewer))
  const favoritesOf = (userId) => idsIn(favorites.articleId, eq(favorites.userId, userId))
  const taggedWith = (name) =>
    idsIn(articleTags.articleId, eq(tags.name, name)).innerJoin(tags, eq(tags.id, articleTags.tagId))

  return {
    article: async (slug, viewer) =>
      (await find.articles(eq(articles.slug, slug), viewer, { limit: 1 }))[0] ?? null,
    comments: async (slug) => find.comments(eq(articles.slug, slug)),
    profile: (username, viewer) => find.profile(username, viewer),
    latest: (page, viewer) => list(undefined, viewer, Number(page)),
    byTag: (name, viewer) => list(inArray(articles.id, taggedWith(name)), viewer),
    byAuthor: (username, viewer) => listOfUser(username, viewer, (id) => eq(articles.authorId, id)),
    favoritedBy: (username, viewer) =>
      listOfUser(username, viewer, (id) => inArray(articles.id, favoritesOf(id))),
    feed: (viewer) => list(inArray(articles.authorId, followedBy(viewer)), viewer),
    account: async (viewer) => (await db.select().from(users).where(eq(users.id, viewer)))[0] ?? null,
    popularTags: async () =>
      db
        .select({ name: tags.name, articles: count() })
        .from(tags)
        .innerJoin(articleTags, eq(articleTags.tagId, tags.id))
        .groupBy(tags.id)
        .orderBy(desc(count()), tags.name)
        .limit(10),

    // No request asks for these two.
    favoriteIds: async (viewer) => (await favoritesOf(viewer)).map(({ id }) => id),
    followedIds: async (viewer) => (await followedBy(viewer)).map(({ id }) => id),
  }
}

/** The same answers, from the visitors' entries and two small ones for each viewer. */
export function splitReads(reads) {
  const personal = (read, mark) => async (argument, viewer) => {
    if (!viewer) return read(argument, 0)
    const parts = [read(argument, 0), reads.favoriteIds(viewer), reads.followedIds(viewer)]
    const [shared, favorites, followed] = await Promise.all(parts)
    return shared && mark(shared, { favorites, followed })
  }
  const user = (shared, { followed }) => ({ ...shared, following: followed.includes(shared.id) })
  const article = (shared, own) => ({
    ...shared,
    author: user(shared.author, own),
    favorited: own.favorites.includes(shared.id),
  })
  const list = (shared, own) => ({ ...shared, articles: shared.articles.map((each) => article(each, own)) })

  const marks = { article, profile: user, latest: list, byTag: list, byAuthor: list, favoritedBy: list }
  const split = Object.entries(marks).map(([name, mark]) => [name, personal(reads[name], mark)])
  return { ...reads, ...Object.fromEntries(split) }
}
