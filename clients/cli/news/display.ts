import type { Content } from '#mail'
import type { Post, Thread } from '#news'
import { formatBytes, formatTime, oneLine, table } from '../output.ts'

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

/** The text comes last, so it can't pass itself off as any of the fields. */
export function formatPost(post: Post, { text, attachments }: Content): string {
  const fields = [
    `Signed by: ${post.signer}`,
    `Date: ${formatTime(post.posted)}`,
    `Subject: ${post.subject}`,
    ...(post.parent === null ? [] : [`In reply to: ${post.parent}`]),
    ...attachments.map(
      (it) => `Attachment: ${it.filename} (${it.mimeType}, ${formatBytes(it.content.length)})`,
    ),
  ]
  return [...fields.map(oneLine), '', text].join('\n').trimEnd()
}
