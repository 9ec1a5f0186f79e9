// The blog's tables, as Drizzle knows them and as SQL, and the rows that it starts with.
import { relations } from 'drizzle-orm'
import { integer, pgTable, serial, text, timestamp } from 'drizzle-orm/pg-core'

export const SIZE = { users: 500, articles: 2000, tags: 40, comments: 6000 }

export const users = pgTable('users', {
  id: serial('id').primaryKey(),
  username: text('username'),
  email: text('email'),
  bio: text('bio'),
})
export const follows = pgTable('follows', {
  followerId: integer('follower_id'),
  followedId: integer('followed_id'),
})
export const articles = pgTable('articles', {
  id: serial('id').primaryKey(),
  slug: text('slug'),
  authorId: integer('author_id'),
  title: text('title'),
  body: text('body'),
  createdAt: timestamp('created_at'),
})
export const tags = pgTable('tags', { id: serial('id').primaryKey(), name: text('name') })
export const articleTags = pgTable('article_tags', {
  articleId: integer('article_id'),
  tagId: integer('tag_id'),
})
export const favorites = pgTable('favorites', {
  userId: integer('user_id'),
  articleId: integer('article_id'),
})
export const comments = pgTable('comments', {
  id: serial('id').primaryKey(),
  articleId: integer('article_id'),
  authorId: integer('author_id'),
  body: text('body'),
})

const belongsTo = (one, table, field) => one(table, { fields: [field], references: [table.id] })

export const schema = {
  ...{ users, follows, articles, tags, articleTags, favorites, comments },
  ofUsers: relations(users, ({ many }) => ({ followers: many(follows) })),
  ofFollows: relations(follows, ({ one }) => ({ followed: belongsTo(one, users, follows.followedId) })),
  ofArticles: relations(articles, ({ one, many }) => ({
    author: belongsTo(one, users, articles.authorId),
    tags: many(articleTags),
    favorites: many(favorites),
    comments: many(comments),
  })),
  ofArticleTags: relations(articleTags, ({ one }) => ({
    article: belongsTo(one, articles, articleTags.articleId),
    tag: belongsTo(one, tags, articleTags.tagId),
  })),
  ofFavorites: relations(favorites, ({ one }) => ({
    article: belongsTo(one, articles, favorites.articleId),
  })),
  ofComments: relations(comments, ({ one }) => ({
    article: belongsTo(one, articles, comments.articleId),
    author: belongsTo(one, users, comments.authorId),
  })),
}

const reference = (table) => `integer not null references ${table} on delete cascade`

export const TABLES = `
  create table users (id serial primary key, username text not null unique, email text not null unique, bio text);
  create table follows (follower_id ${reference('users')}, followed_id ${reference('users')},
    primary key (follower_id, followed_id));
  create table articles (id serial primary key, slug text not null unique, author_id ${reference('users')},
    title text not null, body text not null, created_at timestamp not null);
  create table tags (id serial primary key, name text not null unique);
  create table article_tags (article_id ${reference('articles')}, tag_id ${reference('tags')},
    primary key (article_id, tag_id));
  create table favorites (user_id ${reference('users')}, article_id ${reference('articles')},
    primary key (user_id, article_id));
  create table comments (id serial primary key, article_id ${reference('articles')},
    author_id ${reference('users')}, body text not null);
  create index on follows (followed_id);
  create index on articles (author_id);
  create index on articles (created_at);
  create index on article_tags (tag_id);
  create index on favorites (article_id);
  create index on comments (article_id);
  create index on comments (author_id);`

const any = (table) => `1 + floor(${SIZE[table]} * random())`
const times = (count) => `from generate_series(1, ${count}) as n`

export const ROWS = `
  select setseed(0.5);
  insert into users (username, email, bio) select 'user-' || n, n || '@example.com', 'Writes.' ${times(SIZE.users)};
  insert into tags (name) select 'tag-' || n ${times(SIZE.tags)};
  insert into articles (slug, author_id, title, body, created_at)
    select 'article-' || n, ${any('users')}, 'Title ' || n, repeat('word ', 200), date '2020-01-01' + n
    ${times(SIZE.articles)};
  insert into follows select ${any('users')}, ${any('users')} ${times(5000)} on conflict do nothing;
  insert into article_tags select ${any('articles')}, ${any('tags')} ${times(5000)} on conflict do nothing;
  insert into favorites select ${any('users')}, ${any('articles')} ${times(10_000)} on conflict do nothing;
  insert into comments (article_id, author_id, body)
    select ${any('articles')}, ${any('users')}, repeat('word ', 20) ${times(SIZE.comments)};
  analyze;`
