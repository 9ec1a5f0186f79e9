// The tables that most tests read. No foreign key is enforced, so that a row can come before the one that it names.
export const BLOG_TABLES = `
  create table users (id int primary key, name text not null unique, bio text, visits int not null default 0);
  create table posts (
    id int primary key, author_id int, title text not null, score int not null, views int not null default 0);
  create table comments (id int primary key, post_id int not null, author_id int not null, body text not null);
  create index on posts (author_id);
  create index on comments (post_id);
  create index on comments (author_id)`

export const BLOG_ROWS = `
  delete from users; delete from posts; delete from comments;
  insert into users values (1, 'ann', 'a'), (2, 'bob', 'b'), (3, 'cy', 'c'), (4, 'di', 'd');
  insert into posts values (1, 1, 'one', 40), (2, 2, 'two', 30), (3, 1, 'three', 20), (4, 3, 'four', 10), (5, 9, 'five', 5);
  insert into comments values (1, 1, 2, 'first'), (2, 1, 1, 'second'), (3, 2, 1, 'third'), (4, 4, 4, 'fourth')`

export const newPost = (id, author, score = 1) =>
  `insert into posts values (${id}, ${author}, 'new', ${score})`
export const newComment = (id, post, author = 1) =>
  `insert into comments values (${id}, ${post}, ${author}, 'new')`
export const newUser = (id) => `insert into users values (${id}, 'user ${id}')`
export const retitle = (id) => `update posts set title = title || '!' where id = ${id}`
export const rescore = (id, score) => `update posts set score = ${score} where id = ${id}`
export const rename = (id) => `update users set name = name || '!' where id = ${id}`
export const editComment = (id) => `update comments set body = body || '!' where id = ${id}`
