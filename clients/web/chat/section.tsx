import type { Summary } from '#chat'
import { ringpost } from '../client.ts'
import { formatRecent, plain } from '../format.ts'
import { href } from '../router.ts'
import type { SectionProps } from '../sections.ts'
import { Live } from '../spaces/live.tsx'
import { shortName } from '../spaces/names.ts'
import { Button } from '../ui/button.tsx'
import { Menu } from '../ui/menu.tsx'
import { PaneHeader, SplitPanes } from '../ui/panes.tsx'
import { useShortcuts } from '../ui/shortcuts.ts'
import { Empty } from '../ui/states.tsx'
import { conversations, followConversations } from './account.ts'
import { ConversationPane, Title } from './conversation.tsx'
import { askForPerson, askForRoom, showHidden } from './dialogs.tsx'
import { Face } from './face.tsx'

const PREVIEW_LENGTH = 120

export default function ChatSection({ path: [address] }: SectionProps) {
  useShortcuts([
    ['c', 'New direct message', askForPerson],
    ['n', 'New room', askForRoom],
  ])
  const list = (
    <>
      <PaneHeader>
        <h1>Chat</h1>
        <Menu
          title="Add a conversation"
          icon="plus"
          items={[
            { title: 'New direct message', icon: 'person', run: askForPerson },
            { title: 'New room', icon: 'group', run: askForRoom },
            { title: 'Hidden conversations', icon: 'archive', run: showHidden },
          ]}
        />
      </PaneHeader>
      <Live from={{ ...conversations.value, reload: followConversations }}>
        {(all) =>
          all.length === 0 ? (
            <Empty
              icon="chat"
              title="No conversations yet"
              action={<WaysToStart place="phone-only" />}
            >
              Rooms that you are added to appear here.
            </Empty>
          ) : (
            <nav class="scroll chooser" aria-label="Chats">
              {all.map((it) => (
                <Row key={it.address} summary={it} current={it.address === address} />
              ))}
            </nav>
          )
        }
      </Live>
    </>
  )
  return (
    <SplitPanes name="chat" width={320} list={list} detailOpen={address !== undefined}>
      {address ? (
        <ConversationPane key={address} address={address} />
      ) : (
        <Empty icon="chat" title="Talk in private" action={<WaysToStart />}>
          Only the members of a conversation can read its messages and files.
        </Empty>
      )}
    </SplitPanes>
  )
}

function WaysToStart({ place = '' }) {
  return (
    <div class={`row ${place}`}>
      <Button look="primary" icon="person" onClick={askForPerson}>
        Message someone
      </Button>
      <Button icon="group" onClick={askForRoom}>
        Start a room
      </Button>
    </div>
  )
}

function Row({ summary, current }: { summary: Summary; current: boolean }) {
  const { address, unread, last } = summary
  return (
    <a
      class={`chat-row ${unread ? 'unread' : ''}`}
      href={href('chat', address)}
      aria-current={current && 'page'}
    >
      <Face address={address} />
      <strong class="clipped">
        <Title address={address} />
      </strong>
      <time>{last && formatRecent(last.time)}</time>
      <small class="clipped">{previewOf(summary)}</small>
      {unread > 0 && (
        <span class="chat-count">
          {unread > 99 ? '99+' : unread}
          <span class="unseen"> unread</span>
        </span>
      )}
    </a>
  )
}

function previewOf({ address, last, problem }: Summary): string {
  if (!last) return problem ?? 'No messages yet'
  const { sender, text, attachments, deleted } = last
  const said = deleted ? 'Message deleted' : text || (attachments[0]?.filename ?? '')
  const brief = plain(said.slice(0, PREVIEW_LENGTH))
  if (sender === ringpost.name) return `You: ${brief}`
  return address.startsWith('@') ? brief : `${shortName(sender)}: ${brief}`
}
