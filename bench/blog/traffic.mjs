// The requests that the blog gets. Users, articles and tags are chosen by Zipf's law, and the newest articles lead.
import { seeded, zipf } from '../lib/workload.mjs'
import { SIZE } from './schema.mjs'

const SKEW = 1
const SIGNED_IN = 0.5

/** Gives one of `[weight, make]`, made. */
function pick(choices, random) {
  let point = random() * choices.reduce((sum, [weight]) => sum + weight, 0)
  for (const [weight, make] of choices) {
    point -= weight
    if (point < 0) return make()
  }
}

/** The same requests for the same arguments. A read is `{ name, args }`, and a write `{ name, input }`. */
export function makeTraffic(length, writeShare) {
  const random = seeded(7)
  const [userRank, articleRank, tagRank, page] = [SIZE.users, SIZE.articles, SIZE.tags, 5].map((count) =>
    zipf(count, SKEW, random),
  )
  let { articles: newest, users: lastUser } = SIZE
  let step = 0
  const member = () => 1 + userRank()
  const viewer = () => (random() < SIGNED_IN ? member() : 0)
  // Those who are read most are not those who read most.
  const username = () => `user-${1 + ((userRank() * 7919 + 250) % SIZE.users)}`
  const slug = () => `article-${newest - articleRank()}`
  const tag = () => `tag-${1 + tagRank()}`

  const read =
    (name, ...args) =>
    () => ({ name, args: args.map((make) => make()) })
  const reads = [
    [25, read('article', slug, viewer)],
    [15, read('comments', slug)],
    [15, read('latest', page, viewer)],
    [10, read('feed', member)],
    [8, read('byTag', tag, viewer)],
    [7, read('profile', username, viewer)],
    [5, read('byAuthor', username, viewer)],
    [2, read('favoritedBy', username, viewer)],
    [8, read('popularTags')],
    [5, read('account', member)],
  ]

  const made = { favorite: [], follow: [], comment: [] }
  const write = (name, details) => () => {
    const input = { viewer: member(), text: `Text ${step}. `, ...details?.() }
    made[name]?.push(input)
    return { name, input }
  }
  const undo = (name, done, otherwise) => write(name, () => made[done].shift() ?? otherwise())
  const onArticle = () => ({ slug: slug() })
  const onUser = () => ({ username: username() })
  const draft = () => ({
    slug: `article-${++newest}`,
    tagNames: [tag(), tag()],
    at: Date.UTC(2030, 0) + step,
  })
  const writes = [
    [35, write('favorite', onArticle)],
    [8, undo('unfavorite', 'favorite', onArticle)],
    [20, write('comment', onArticle)],
    [3, undo('deleteComment', 'comment', onArticle)],
    [10, write('follow', onUser)],
    [3, undo('unfollow', 'follow', onUser)],
    [7, write('publish', draft)],
    [6, write('edit', onArticle)],
    [2, write('deleteArticle', onArticle)],
    [4, write('editProfile')],
    [2, write('register', () => ({ username: `user-${++lastUser}` }))],
  ]

  const requests = []
  for (; step < length; step++) requests.push(pick(random() < writeShare ? writes : reads, random))
  return requests
}
