import { useEffect, useRef, useState } from 'preact/hooks'
import type { Group, Thread } from '#news'
import { reportBackground } from '../client.ts'
import { counted, formatRecent, formatTime, plain } from '../format.ts'
import { Body } from '../mail/read/body.tsx'
import { parse } from '../mail/read/parse.ts'
import { go } from '../router.ts'
import { Live } from '../spaces/live.tsx'
import { shortName } from '../spaces/names.ts'
import { patiently } from '../spaces/outages.ts'
import { Avatar } from '../ui/avatar.tsx'
import { Button, IconButton } from '../ui/button.tsx'
import { useLoad } from '../ui/hooks.ts'
import { PaneHeader } from '../ui/panes.tsx'
import { useShortcuts } from '../ui/shortcuts.ts'
import { Badge } from '../ui/states.tsx'
import { attempt } from '../ui/toasts.tsx'
import { askToCancel, write } from './writing.tsx'

const PAGE = 30
const DEEPEST_INDENT = 4
/** Posts that are opened within this time are marked as read in one write. */
const MARK_AFTER_MS = 250

interface ThreadProps {
  group: Group
  thread: Thread
  canPost: boolean
}

export function ThreadPane({ group, thread, canPost }: ThreadProps) {
  const { subject, posts } = thread
  const [count, setCount] = useState(PAGE)
  const [opened, setOpened] = useState<number[]>([])
  useEffect(() => {
    const fresh = posts.filter((it) => it.unread && opened.includes(it.number))
    if (fresh.length === 0) return
    const mark = () => group.markRead(fresh.map(({ number }) => number)).catch(reportBackground)
    const timer = setTimeout(mark, MARK_AFTER_MS)
    return () => clearTimeout(timer)
  }, [opened])
  function markUnread(): Promise<void> {
    go(['news', group.name])
    return group.markRead(
      posts.map(({ number }) => number),
      false,
    )
  }
  useShortcuts([
    ['r', 'Reply to the thread', () => canPost && write(group, posts[0])],
    ['U', 'Mark as unread', markUnread],
  ])
  return (
    <>
      <PaneHeader back={['news', group.name]}>
        <small class="grow news-size">{counted(posts.length, 'post')}</small>
        <IconButton icon="mail" title="Mark as unread" onClick={() => attempt(markUnread)} />
      </PaneHeader>
      {/* biome-ignore lint/a11y/noNoninteractiveTabindex: it is scrolled by keyboard */}
      <section class="scroll news-thread" aria-label="Thread" tabIndex={0}>
        <h2 dir="auto">{plain(subject) || '(no subject)'}</h2>
        {posts.slice(0, count).map((post) => (
          <PostCard
            key={post.number}
            group={group}
            post={post}
            canPost={canPost}
            onOpen={() => setOpened((numbers) => [...numbers, post.number])}
          />
        ))}
        {posts.length > count && (
          <Button onClick={() => setCount(count + PAGE)}>
            Show more posts ({posts.length - count})
          </Button>
        )}
      </section>
    </>
  )
}

interface PostProps extends Omit<ThreadProps, 'thread'> {
  post: Thread['posts'][number]
  onOpen(): void
}

function PostCard({ group, post, canPost, onOpen }: PostProps) {
  const { number, signer, posted, depth, own } = post
  const wasUnread = useRef(post.unread).current
  const content = useLoad(async (signal) => {
    const parsed = await parse(await patiently(() => group.read(number), signal))
    onOpen()
    return parsed
  })
  return (
    <article
      class={`news-post ${depth ? 'answer' : ''}`}
      style={{ '--depth': Math.min(depth, DEEPEST_INDENT) }}
    >
      <header>
        <Avatar address={signer} />
        <strong class="clipped" title={`Signed by ${signer}`}>
          {shortName(signer)}
        </strong>
        <time title={formatTime(posted)}>{formatRecent(posted)}</time>
        {wasUnread && <Badge tone="good">New</Badge>}
        <span class="grow" />
        {own && (
          <IconButton
            icon="trash"
            title="Cancel this post"
            onClick={() => askToCancel(group, post)}
          />
        )}
        {canPost && (
          <IconButton
            icon="reply"
            title={`Reply to ${shortName(signer)}`}
            onClick={() => write(group, post)}
          />
        )}
      </header>
      <Live from={content}>{(value) => <Body content={value} />}</Live>
    </article>
  )
}
