export type { NewPost } from './article.ts'
export type { Group } from './group.ts'
export { type GroupAccess, News } from './news.ts'
export { type Post, type Thread, threadsOf } from './post.ts'
