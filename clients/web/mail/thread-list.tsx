import { useEffect, useRef, useState } from 'preact/hooks'
import { go } from '../router.ts'
import { IconButton } from '../ui/button.tsx'
import { Icon } from '../ui/icon.tsx'
import { PaneHeader } from '../ui/panes.tsx'
import { useShortcuts } from '../ui/shortcuts.ts'
import { Empty, Failed, Loading, Notice } from '../ui/states.tsx'
import { VirtualList } from '../ui/virtual-list.tsx'
import { standardFolders, titleOfFolder } from './account.ts'
import { discard, type Leave, moveTo, setFlag, toggleStar } from './actions.ts'
import { FolderMenu, showFolders } from './folder-nav.tsx'
import { type Listing, query } from './listing.ts'
import { SetAsideNotice } from './set-aside.tsx'
import { ThreadRow } from './thread-row.tsx'
import { isUnread, SEEN, type Thread, threadKey } from './threads.ts'
import { Toolbar } from './toolbar.tsx'

interface ThreadListProps {
  folder: string
  listing: Listing
  open: Thread | undefined
  leaveOpen: Leave
}

export function ThreadList({ folder, listing, open, leaveOpen }: ThreadListProps) {
  const { threads, rows, error } = listing
  const searching = query.value.trim() !== ''
  const openAt = open ? threads.findIndex((it) => threadKey(it) === threadKey(open)) : -1
  const { keys, ticked, tick, tickAll, clear } = useTicks(threads, query.value || folder)
  const searchBox = useRef<HTMLInputElement>(null)

  const targets = ticked.length > 0 ? ticked : open ? [open] : []
  const leave = ticked.length > 0 ? clear : leaveOpen
  const step = (by: number): void => {
    const next = threads[openAt + by]
    if (next) go(['mail', next.folder, next.newest.uid], { replace: open !== undefined })
  }
  const anyUnread = targets.some(({ messages }) => messages.some(isUnread))
  useShortcuts([
    ['j', 'Next conversation', () => step(1)],
    ['k', 'Previous conversation', () => step(-1)],
    ['x', 'Select', () => tick(openAt, false)],
    ['*', 'Select all', tickAll],
    ['e', 'Archive', () => moveTo(targets, 'archive', leave)],
    ['#', 'Delete', () => discard(targets, leave)],
    ['!', 'Move to Junk', () => moveTo(targets, 'junk', leave)],
    ['s', 'Star', () => toggleStar(targets)],
    ['u', 'Mark as read or unread', () => setFlag(targets, SEEN, anyUnread)],
    ['/', 'Search', () => searchBox.current?.focus()],
    ['Escape', 'Back', () => (ticked.length > 0 ? clear() : go(['mail', folder]))],
  ])

  return (
    <>
      {ticked.length > 0 ? (
        <PaneHeader>
          <IconButton icon="close" title="Clear selection" onClick={clear} />
          <h1 class="clipped ticked-count">{ticked.length.toLocaleString()} selected</h1>
          <IconButton icon="check" title="Select all" class="desktop-only" onClick={tickAll} />
          <Toolbar threads={ticked} leave={clear} />
        </PaneHeader>
      ) : (
        <PaneHeader>
          <IconButton icon="menu" title="Folders" class="folders-button" onClick={showFolders} />
          <h1 class="clipped">{searching ? 'Search' : titleOfFolder(folder)}</h1>
          {listing.busy && searching && <span class="spinner" />}
          <FolderMenu folder={folder} threads={threads} tickAll={tickAll} />
        </PaneHeader>
      )}
      <search class="search">
        <Icon name="search" />
        <input
          ref={searchBox}
          type="search"
          aria-label="Search mail"
          placeholder="Search mail"
          value={query.value}
          onInput={({ currentTarget }) => {
            query.value = currentTarget.value
          }}
          onKeyDown={({ key, currentTarget }) => {
            if (key === 'Escape') query.value = ''
            if (key === 'Escape' || key === 'Enter') currentTarget.blur()
          }}
        />
      </search>
      {listing.note && <Notice icon="offline">{listing.note}</Notice>}
      {folder === 'inbox' && <SetAsideNotice />}
      {error ? (
        <Failed error={error} retry={listing.retry} />
      ) : !rows ? (
        <Loading title={searching ? 'Searching' : 'Loading'} />
      ) : rows.length === 0 ? (
        <Nothing folder={searching ? null : folder} />
      ) : (
        <VirtualList
          key={query.value || folder}
          label="Conversations"
          items={rows}
          busy={listing.busy}
          rowHeight={4}
          keyOf={threadKey}
          reveal={openAt}
        >
          {(thread, at) => (
            <ThreadRow
              thread={thread}
              open={at === openAt}
              ticked={keys.has(threadKey(thread))}
              showFolder={searching}
              onTick={(range) => tick(at, range)}
            />
          )}
        </VirtualList>
      )}
    </>
  )
}

/** The ticked conversations. They are forgotten when the list becomes another. */
function useTicks(threads: Thread[], list: string) {
  const [keys, setKeys] = useState(new Set<string>())
  const last = useRef(0)
  const clear = (): void => setKeys(new Set())
  useEffect(clear, [list])
  function tick(at: number, range: boolean): void {
    const thread = threads[at]
    if (!thread) return
    const from = range ? last.current : at
    const [next, on] = [new Set(keys), !keys.has(threadKey(thread))]
    for (const it of threads.slice(Math.min(from, at), Math.max(from, at) + 1))
      next[on ? 'add' : 'delete'](threadKey(it))
    last.current = at
    setKeys(next)
  }
  const ticked = keys.size === 0 ? [] : threads.filter((it) => keys.has(threadKey(it)))
  return { keys, ticked, tick, clear, tickAll: () => setKeys(new Set(threads.map(threadKey))) }
}

function Nothing({ folder }: { folder: string | null }) {
  if (folder === null) {
    return (
      <Empty icon="search" title="Nothing found">
        Try other words, or from:, to:, subject:, is:unread, has:attachment or in:trash.
      </Empty>
    )
  }
  return (
    <Empty icon={standardFolders.get(folder)?.icon ?? 'folder'} title="No mail here">
      {folder === 'inbox' && 'New mail appears as soon as it arrives.'}
    </Empty>
  )
}
