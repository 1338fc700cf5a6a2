import type { Content } from '#mail'
import type { Post, Thread } from '#news'
import { type Field, formatContent } from '../mail/content.ts'
import { formatTime, table } from '../output.ts'

/** Deeper replies are indented no further, or a long exchange would run off the screen. */
const MAX_DEPTH = 12

export function postJson(post: Post): object {
  const { number, signer, subject, posted, parent, thread, unread, flags, size, messageId } = post
  const date = new Date(posted).toISOString()
  return { number, signer, subject, date, parent, thread, unread, flags, size, messageId }
}

export function formatThreads(posts: Thread['posts']): string {
  if (posts.length === 0) return ''
  const rows = posts.map(({ number, unread, posted, signer, depth, subject }) => [
    number,
    unread ? '*' : '',
    formatTime(posted),
    signer,
    '  '.repeat(Math.min(depth, MAX_DEPTH)) + subject,
  ])
  return table([['NO', 'NEW', 'DATE', 'BY', 'SUBJECT'], ...rows])
}

export function formatPost({ signer, posted, subject, parent }: Post, content: Content): string {
  const fields: Field[] = [
    ['Signed by', signer],
    ['Date', formatTime(posted)],
    ['Subject', subject],
    ['In reply to', parent === null ? null : String(parent)],
  ]
  return formatContent(fields, content)
}
