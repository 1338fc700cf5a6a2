import { useMemo } from 'preact/hooks'
import { type Thread, threadsOf } from '#news'
import { unique } from '#shared/collections'
import { counted, formatRecent, plain } from '../format.ts'
import { go, href } from '../router.ts'
import type { SectionProps } from '../sections.ts'
import { Chooser, Titled } from '../spaces/chooser.tsx'
import { askToCreate, ownerItems, useAddresses, useCanWrite } from '../spaces/kind.tsx'
import { Live } from '../spaces/live.tsx'
import { shortName } from '../spaces/names.ts'
import { Button } from '../ui/button.tsx'
import { useWatch } from '../ui/hooks.ts'
import { Menu } from '../ui/menu.tsx'
import { PaneHeader, SplitPanes } from '../ui/panes.tsx'
import { useShortcuts } from '../ui/shortcuts.ts'
import { Empty } from '../ui/states.tsx'
import { VirtualList } from '../ui/virtual-list.tsx'
import { follow, kind, news, unread } from './groups.ts'
import { ThreadPane } from './thread.tsx'
import { write } from './writing.tsx'

/** Each takes two of the client's subscriptions. */
const MOST_COUNTED = 12

export default function NewsSection({ path: [address, thread] }: SectionProps) {
  const addresses = useAddresses(kind)
  const create = () =>
    askToCreate(kind, (name, { writers, readers }) =>
      news.create(name, { posters: writers, readers }),
    )
  return (
    <div class={`fill news ${address ? 'in-group' : ''}`}>
      {addresses.value?.slice(0, MOST_COUNTED).map((it) => (
        <Counter key={it} address={it} />
      ))}
      <Chooser
        kind={kind}
        addresses={addresses}
        title="News"
        about="A group holds threaded discussions, which a newcomer can read from the start."
        chosen={address}
        unread={unread.value}
        create={create}
      >
        {address && <GroupPanes key={address} address={address} chosen={thread} />}
      </Chooser>
    </div>
  )
}

/** Keeps a group's unread count current. Its faults are shown when it is opened. */
function Counter({ address }: { address: string }) {
  useWatch((signal) => follow(address, signal))
  return null
}

function GroupPanes({ address, chosen }: { address: string; chosen?: string }) {
  const opened = useWatch((signal) => follow(address, signal))
  const { group, posts = [] } = opened.value ?? {}
  const canPost = useCanWrite(kind, address) ?? false
  const threads = useMemo(() => threadsOf(posts).reverse(), [posts])
  const at = threads.findIndex(({ number }) => `${number}` === chosen)
  const step = (to?: Thread) => to && go(['news', address, to.number])
  const post = () => group && canPost && write(group)
  useShortcuts([
    ['c', 'Start a thread', post],
    ['j', 'Next thread', () => step(threads[at + 1])],
    ['k', 'Previous thread', () => step(threads[at - 1])],
  ])
  const markAll = () => group?.markRead(posts.filter((it) => it.unread).map(({ number }) => number))
  const list = (
    <>
      <PaneHeader back={['news']}>
        <h2 class="clipped">
          <Titled address={address} />
        </h2>
        {group && canPost && (
          <Button look="primary" icon="edit" onClick={post}>
            Post
          </Button>
        )}
        <Menu
          title="More for this group"
          items={[
            { title: 'Mark all as read', icon: 'check', run: markAll },
            ...ownerItems(kind, address),
          ]}
        />
      </PaneHeader>
      <Live from={opened}>
        {() =>
          threads.length === 0 ? (
            <Empty icon="news" title="No posts yet" />
          ) : (
            <VirtualList
              label="Threads"
              items={threads}
              rowHeight={4.25}
              keyOf={({ number }) => `${number}`}
              reveal={at}
            >
              {(thread, index) => <Row address={address} thread={thread} current={index === at} />}
            </VirtualList>
          )
        }
      </Live>
    </>
  )
  const thread = threads[at]
  return (
    <SplitPanes name="threads" width={360} list={list} detailOpen={thread !== undefined}>
      {group && thread ? (
        <ThreadPane key={thread.number} group={group} thread={thread} canPost={canPost} />
      ) : (
        <Empty
          icon="news"
          title={group && chosen ? 'This thread is not here' : 'Choose a thread'}
        />
      )}
    </SplitPanes>
  )
}

function Row({ address, thread, current }: { address: string; thread: Thread; current: boolean }) {
  const { number, subject, unread, posts } = thread
  const newest = posts.reduce((a, b) => (a.number > b.number ? a : b))
  return (
    <a
      class={`news-row ${unread ? 'unread' : ''}`}
      href={href('news', address, number)}
      aria-current={current && 'page'}
    >
      <strong class="clipped">{plain(subject) || '(no subject)'}</strong>
      <time>{formatRecent(newest.posted)}</time>
      <small class="clipped">
        {unique(posts.map(({ signer }) => shortName(signer))).join(', ')}
      </small>
      <small>{unread ? `${unread} new` : counted(posts.length, 'post')}</small>
    </a>
  )
}
