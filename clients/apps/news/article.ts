/** Writing posts. Each is an Internet message, so that mail programs can show and thread it. */
import { compose, type DraftAttachment } from '#mail'
import {
  checkIsMessage,
  lineBreakOf,
  prepareForDelivery,
  replyingTo,
  summarize,
  wireSizeOf,
} from '#mail/internal'
import { newId, RingpostError } from '#sdk'
import { checkLimit } from '#shared/limits'
import type { Post } from './post.ts'
import type { Article } from './post-log.ts'

/** A post to write. */
export interface NewPost {
  /** A reply's is its parent's unless one is given. */
  subject?: string
  text: string
  html?: string
  attachments?: DraftAttachment[]
  /** The number of the post that it answers. */
  replyTo?: number
}

/** A post that is ready to be stored. */
export interface Prepared {
  bytes: Uint8Array
  article: Omit<Article, 'content'>
}

export function composePost(author: string, post: NewPost, parent?: Post): Uint8Array {
  const { text, html, attachments } = post
  const subject = post.subject ?? (parent && `Re: ${parent.subject.replace(/^(re: *)+/i, '')}`)
  if (subject === undefined) throw new RingpostError('malformed', 'A new thread needs a subject')
  const from = { name: '', address: author }
  const thread = parent && replyingTo(parent)
  return compose({ from, to: [], subject, text, html, attachments, ...thread })
}

/** A draft from a mail program may have a Bcc field, which no member should see. */
export async function prepare(raw: Uint8Array): Promise<Prepared> {
  checkLimit('messageBytes', raw.length, 'The post')
  checkIsMessage(raw)
  const bytes = prepareForDelivery(raw)
  const layout = { bareLineFeeds: wireSizeOf(bytes) - bytes.length, lineBreak: lineBreakOf(bytes) }
  return { bytes, article: { id: newId(), summary: await summarize(bytes), ...layout } }
}
