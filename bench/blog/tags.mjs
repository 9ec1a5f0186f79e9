// What a careful person writes without a source: each read's tags, and the tags that each write deletes.
import { eq } from 'drizzle-orm'
import { follows } from './schema.mjs'

const ofUser = ({ id }, viewer) => (viewer ? [`user:${id}`, `follow:${viewer}:${id}`] : [`user:${id}`])
const ofArticle = (article, viewer) => [`article:${article.id}`, ...ofUser(article.author, viewer)]
const ofList = (list, viewer, ...own) => [...own, ...list.articles.flatMap((each) => ofArticle(each, viewer))]

/** Each gets the answer, and then the read's arguments. */
export const READ_TAGS = {
  article: (found, slug, viewer) => (found ? ofArticle(found, viewer) : [`slug:${slug}`]),
  comments: (found, slug) => [`comments:${slug}`, ...found.map(({ author }) => `user:${author.id}`)],
  profile: (found, name, viewer) =>
    found ? [...ofUser(found, viewer), `followers:${found.id}`] : [`name:${name}`],
  latest: (list, _page, viewer) => ofList(list, viewer, 'latest'),
  byTag: (list, name, viewer) => ofList(list, viewer, `tag:${name}`, 'counted'),
  byAuthor: (list, name, viewer) => (list ? ofList(list, viewer, `by:${list.userId}`) : [`name:${name}`]),
  favoritedBy: (list, name, viewer) =>
    list ? ofList(list, viewer, `favorites:${list.userId}`, 'counted') : [`name:${name}`],
  feed: (list, viewer) => ofList(list, viewer, `feed:${viewer}`),
  account: (_found, viewer) => [`user:${viewer}`],
  popularTags: () => ['tags'],
}

/** Each gets what the write has touched, and then its input. */
export function writeTags(db) {
  async function listsWith({ authorId }) {
    const followers = await db.select().from(follows).where(eq(follows.followedId, authorId))
    return ['latest', 'tags', `by:${authorId}`, ...followers.map(({ followerId }) => `feed:${followerId}`)]
  }
  const favorite = ({ userId, articleId }) => [`article:${articleId}`, `favorites:${userId}`]
  const follow = ({ followerId: from, followedId: to }) => [
    `follow:${from}:${to}`,
    `feed:${from}`,
    `followers:${to}`,
  ]
  const comment = (_comment, { slug }) => [`comments:${slug}`]

  return {
    ...{ favorite, unfavorite: favorite, follow, unfollow: follow, comment, deleteComment: comment },
    publish: async (article, { slug, tagNames }) => [
      ...[`slug:${slug}`, ...tagNames.map((name) => `tag:${name}`)],
      ...(await listsWith(article)),
    ],
    edit: ({ id }) => [`article:${id}`],
    // The cascade has taken its tags and favourites, so the totals of all such lists may have changed.
    deleteArticle: async (article) => [
      ...[`article:${article.id}`, `comments:${article.slug}`, 'counted'],
      ...(await listsWith(article)),
    ],
    editProfile: ({ id }) => [`user:${id}`],
    register: ({ username }) => [`name:${username}`],
  }
}
