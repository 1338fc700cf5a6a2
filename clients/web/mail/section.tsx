import { effect } from '@preact/signals'
import { useEffect } from 'preact/hooks'
import * as v from 'valibot'
import type { Mail } from '#mail'
import { reportBackground } from '../client.ts'
import { storage } from '../device/storage.ts'
import { go } from '../router.ts'
import type { SectionProps } from '../sections.ts'
import { setBadge } from '../shell/badges.ts'
import { jobTitles } from '../shell/outbox.ts'
import { Button } from '../ui/button.tsx'
import { lazy } from '../ui/lazy.tsx'
import { PaneHeader, SplitPanes } from '../ui/panes.tsx'
import { useShortcuts } from '../ui/shortcuts.ts'
import { Empty, Loading } from '../ui/states.tsx'
import { refreshFolders } from './account.ts'
import { composing, newDraft, UNFINISHED } from './compose/draft.ts'
import { FolderNav } from './folder-nav.tsx'
import { painted, viewOf } from './folder-view.ts'
import { query, useListing } from './listing.ts'
import { prefetch } from './prefetch.ts'
import { checkSetAside } from './set-aside.tsx'
import { ThreadList } from './thread-list.tsx'
import { threadKey } from './threads.ts'

const ALWAYS_FOLLOWED = ['inbox', 'drafts']

const Reader = lazy(() => import('./read/reader.tsx'))
const Composer = lazy(() => import('./compose/composer.tsx'))

const Sending = v.object({ summary: v.object({ subject: v.string() }) })
jobTitles.set('mail', ({ payload }) => {
  const subject = v.is(Sending, payload) && payload.summary.subject
  return subject ? `Send “${subject}”` : 'Send a message'
})

export async function start(): Promise<void> {
  effect(() => setBadge('mail', viewOf('inbox').unread.value))
  for (const id of ALWAYS_FOLLOWED) void viewOf(id).follow()
  effect(() => void prefetch(viewOf('inbox')))
  const refresh = () => refreshFolders().catch(reportBackground)
  addEventListener('focus', refresh)
  void refresh()
  resumeWriting().catch(reportBackground)
  await viewOf('inbox').load()
  await painted()
  takeIn((await import('./post.ts')).mail).catch(reportBackground)
}

async function resumeWriting(): Promise<void> {
  if ((await storage.list(UNFINISHED)).length > 0)
    await (await import('./compose/unfinished.ts')).resumeUnfinished()
}

async function takeIn(mail: Mail): Promise<void> {
  checkSetAside(mail).catch(reportBackground)
  // What arrives is shown by following the folder, like a change from any other device.
  for await (const _ of mail.watch());
}

export default function MailSection({ path: [folder = 'inbox', uid] }: SectionProps) {
  const listing = useListing(folder)
  const { value: all } = viewOf(folder).threads
  const open = uid
    ? all?.find(({ messages }) => messages.some((it) => `${it.uid}` === uid))
    : undefined
  const write = (): void => {
    composing.value = newDraft()
  }
  useShortcuts([['c', 'Write a message', write]])
  useEffect(() => {
    const stop = new AbortController()
    const view = viewOf(folder)
    void (ALWAYS_FOLLOWED.includes(folder) ? view.load() : view.follow(stop.signal))
    return () => stop.abort()
  }, [folder])

  // A desktop goes on to the next conversation, and a phone back to the list.
  const leave = (): void => {
    const at = listing.threads.findIndex((it) => open && threadKey(it) === threadKey(open))
    const next = at >= 0 && matchMedia('(width >= 760px)').matches && listing.threads[at + 1]
    go(next ? ['mail', next.folder, next.newest.uid] : ['mail', folder], { replace: true })
  }
  const list = (
    <>
      <ThreadList folder={folder} listing={listing} open={open} leaveOpen={leave} />
      <Button look="primary" icon="edit" class="write-floating" onClick={write}>
        Write
      </Button>
    </>
  )
  return (
    <div class="mail">
      <div class="mail-side">
        <Button look="primary" icon="edit" onClick={write}>
          Write
        </Button>
        <FolderNav />
      </div>
      <SplitPanes name="mail" width={400} list={list} detailOpen={uid !== undefined}>
        {open ? (
          <Reader key={threadKey(open)} thread={open} leave={leave} />
        ) : uid ? (
          <>
            <PaneHeader back={['mail', folder]}>{null}</PaneHeader>
            {listing.busy && !listing.error ? (
              <Loading />
            ) : (
              <Empty icon="mail" title="This message is not here">
                It may have been moved or deleted.
              </Empty>
            )}
          </>
        ) : listing.rows?.length === 0 ? null : (
          <Empty icon="mail" title={query.value ? 'Choose a result' : 'Choose a conversation'}>
            Press ? to see the keyboard shortcuts.
          </Empty>
        )}
      </SplitPanes>
      {composing.value && (
        // What is typed while its code is on the way must not be taken for shortcuts.
        <div class="composing" data-modal>
          <Composer key={composing.value.id} initial={composing.value} />
        </div>
      )}
    </div>
  )
}
