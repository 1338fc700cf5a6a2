import { useEffect } from 'preact/hooks'
import { reportBackground } from '../../client.ts'
import { plain } from '../../format.ts'
import { Button } from '../../ui/button.tsx'
import { PaneHeader } from '../../ui/panes.tsx'
import { useShortcuts } from '../../ui/shortcuts.ts'
import { attempt } from '../../ui/toasts.tsx'
import { type Leave, setFlag } from '../actions.ts'
import { type Response, respond } from '../compose/respond.ts'
import { viewOf } from '../folder-view.ts'
import { byTime, idsOf, isUnread, SEEN, type Thread } from '../threads.ts'
import { Toolbar } from '../toolbar.tsx'
import { type Filed, MessageCard } from './message-card.tsx'

/** Where the rest of a conversation is looked for. */
const ALSO_IN = ['inbox', 'sent']

let followingSent = false

export default function Reader({ thread, leave }: { thread: Thread; leave: Leave }) {
  const { folder, newest } = thread
  const conversation = conversationOf(thread)
  const answer = (how: Response) => () => attempt(() => respond(how, { folder, message: newest }))
  useEffect(() => {
    if (!followingSent) void viewOf('sent').follow()
    followingSent = true
  }, [])
  const markRead = () => setFlag([thread], SEEN, true).catch(reportBackground)
  useShortcuts([
    ['r', 'Reply', answer(folder === 'drafts' ? 'edit' : 'reply')],
    ['a', 'Reply to all', answer('reply all')],
    ['f', 'Forward', answer('forward')],
  ])
  return (
    <>
      <PaneHeader back={['mail', folder]}>
        <span class="grow phone-only" />
        <Toolbar threads={[thread]} leave={leave} />
      </PaneHeader>
      <section class="scroll" aria-label="Conversation">
        <div class="conversation">
          <h2 dir="auto">{plain(newest.subject) || '(no subject)'}</h2>
          {conversation.map((it) => (
            <MessageCard
              key={`${it.folder}/${it.message.uid}`}
              {...it}
              onShown={it.message.uid === newest.uid && it.folder === folder ? markRead : undefined}
              startsOpen={isUnread(it.message) || byTime(it.message, newest) >= 0}
            />
          ))}
          <div class="row answers">
            {folder === 'drafts' ? (
              <Button look="primary" icon="edit" onClick={answer('edit')}>
                Edit draft
              </Button>
            ) : (
              <>
                <Button icon="reply" onClick={answer('reply')}>
                  Reply
                </Button>
                {newest.to.length + newest.cc.length > 1 && (
                  <Button icon="replyAll" onClick={answer('reply all')}>
                    Reply to all
                  </Button>
                )}
                <Button icon="forward" onClick={answer('forward')}>
                  Forward
                </Button>
              </>
            )}
          </div>
        </div>
      </section>
    </>
  )
}

/** Both sides of it, oldest first. A message sent to oneself is shown once. */
function conversationOf({ folder, messages }: Thread): Filed[] {
  const ids = new Set(folder === 'drafts' ? [] : messages.flatMap(idsOf))
  const own = new Set(messages.map(({ messageId }) => messageId))
  const elsewhere = ALSO_IN.filter((id) => id !== folder).flatMap((id) =>
    (viewOf(id).messages.value ?? [])
      .filter((it) => !own.has(it.messageId) && idsOf(it).some((named) => ids.has(named)))
      .map((message) => ({ folder: id, message })),
  )
  return [...messages.map((message) => ({ folder, message })), ...elsewhere].sort((a, b) =>
    byTime(a.message, b.message),
  )
}
