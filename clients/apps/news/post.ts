import type { Mailbox, Summary } from '#mail'
import { wireSizeOf } from '#mail/internal'
import { toUtf8 } from '#shared/bytes'
import { groupBy } from '#shared/collections'
import { nameOf } from '#shared/names'
import type { Article, Entry } from './post-log.ts'

export const SEEN = '\\Seen'

/** A post as a list shows it. Its header fields say only what its author claims. */
export interface Post extends Summary {
  /** The same for every member, and not used again short of a restore. */
  number: number
  /** The name whose key signed it, or `guest` and the id of a grant. */
  signer: string
  /** Who to show as its author: `from` if that is the signer's name, and otherwise the signer. */
  sender: Mailbox
  /** By its author's clock. */
  posted: number
  /** The post that it answers, and the first of its thread. Either may have been cancelled. */
  parent: number | null
  thread: number
  /** Whether this account posted it, and so may cancel it. */
  own: boolean
  /** This account's alone, as are the flags. */
  unread: boolean
  flags: string[]
  /** @internal Our own header lines, with which `Group.read` begins. */
  trace: string
  /** The length of what `Group.read` returns. */
  size: number
  /** @internal What that would be with CRLF throughout. */
  wireSize: number
}

/** A post and all the replies beneath it. */
export interface Thread {
  /** The number of its first post. */
  number: number
  subject: string
  unread: number
  /** In reading order: each is followed by its replies, one level deeper. */
  posts: (Post & { depth: number })[]
}

export function postOf(
  { number, author, time, parent, thread }: Entry,
  { summary, content, bareLineFeeds, lineBreak }: Article,
  { own, flags }: Pick<Post, 'own' | 'flags'>,
): Post {
  const signer = nameOf(author)
  const { from } = summary
  const sender = from?.address.toLowerCase() === signer ? from : { name: '', address: signer }
  const trace = `Ringpost-Signer: ${signer}${lineBreak}`
  const traced = toUtf8(trace)
  return {
    ...summary,
    ...{ number, signer, sender, posted: time, parent, thread, own, flags, trace },
    unread: !flags.includes(SEEN),
    size: traced.length + content.size,
    wireSize: wireSizeOf(traced) + content.size + Math.min(bareLineFeeds, content.size),
  }
}

/** Arranges posts, given by rising number. The thread with the newest post comes last. */
export function threadsOf(posts: readonly Post[]): Thread[] {
  const newest = (thread: Post[]): number => thread.at(-1)?.number ?? 0
  return [...groupBy(posts, ({ thread }) => thread)]
    .sort(([, a], [, b]) => newest(a) - newest(b))
    .map(([number, own]) => ({
      number,
      subject: own[0]?.subject ?? '',
      unread: own.filter(({ unread }) => unread).length,
      posts: inReadingOrder(own),
    }))
}

/** A reply whose parent has gone moves to the top level. No recursion: a thread may be very deep. */
function inReadingOrder(posts: Post[]): Thread['posts'] {
  const present = new Set<number | null>(posts.map(({ number }) => number))
  const replies = groupBy(posts, ({ parent }) => (present.has(parent) ? parent : null))
  const ordered: Thread['posts'] = []
  const stack: Thread['posts'] = []
  const stackReplies = (parent: number | null, depth: number): void => {
    for (const post of replies.get(parent)?.toReversed() ?? []) stack.push({ ...post, depth })
  }
  stackReplies(null, 0)
  for (let post = stack.pop(); post; post = stack.pop()) {
    ordered.push(post)
    stackReplies(post.number, post.depth + 1)
  }
  return ordered
}
