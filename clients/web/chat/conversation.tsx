import { useSignal } from '@preact/signals'
import { useMemo } from 'preact/hooks'
import type { Conversation } from '#chat'
import { reachable } from '../device/network.ts'
import { counted } from '../format.ts'
import { go } from '../router.ts'
import { Titled } from '../spaces/chooser.tsx'
import { Live } from '../spaces/live.tsx'
import { partsOf, shortName } from '../spaces/names.ts'
import { patiently } from '../spaces/outages.ts'
import { IconButton } from '../ui/button.tsx'
import { openDialog } from '../ui/dialog.tsx'
import { useLoad, useWatch } from '../ui/hooks.ts'
import { Menu } from '../ui/menu.tsx'
import { PaneHeader } from '../ui/panes.tsx'
import { toast } from '../ui/toasts.tsx'
import { chat, titleOf } from './account.ts'
import { Composer } from './composer.tsx'
import { askToDestroy, Members } from './dialogs.tsx'
import { Face } from './face.tsx'
import { Messages } from './messages.tsx'
import { Transcript } from './transcript.ts'

export function Title({ address }: { address: string }) {
  return address.startsWith('@') ? titleOf(address) : <Titled address={address} />
}

export function ConversationPane({ address }: { address: string }) {
  const transcript = useMemo(() => new Transcript(chat.open(address)), [address])
  const { conversation, shown } = transcript
  const { error, reload } = useLoad((signal) => transcript.follow(signal))
  return (
    <>
      <Header conversation={conversation} />
      <Live from={{ value: shown.value, error, reload }}>
        {(value) => <Messages transcript={transcript} shown={value} />}
      </Live>
      {!error && (
        <>
          <Typing conversation={conversation} />
          <Composer transcript={transcript} />
        </>
      )}
    </>
  )
}

function Header({ conversation }: { conversation: Conversation }) {
  const { address } = conversation
  const isRoom = !address.startsWith('@')
  const online = useSignal<string[]>([])
  const members = useWatch(async function* (signal) {
    online.value = []
    yield await patiently(() => conversation.members(), signal)
    for await (const { name, status } of conversation.watchPresence({ signal })) {
      const others = online.value.filter((it) => it !== name)
      online.value = status === null ? others : [...others, name]
    }
  })
  const others = reachable.value ? online.value.length : 0
  const about = isRoom
    ? `${counted(members.value?.length ?? 0, 'member')}, ${others + 1} online`
    : others > 0
      ? 'Online'
      : 'Away'
  const showMembers = () =>
    openDialog('Members', () => (
      <Members room={conversation} online={online} onChange={members.reload} />
    ))
  async function hide(): Promise<void> {
    await conversation.hide()
    go(['chat'], { replace: true })
    toast(`${titleOf(address)} is hidden`, {
      action: { title: 'Undo', run: () => conversation.hide(false) },
    })
  }
  return (
    <PaneHeader back={['chat']}>
      <Face address={address} online={!isRoom && others > 0} />
      <div class="grow chat-title">
        <h2 class="clipped">
          <Title address={address} />
        </h2>
        {members.value && reachable.value && <small>{about}</small>}
      </div>
      {isRoom && <IconButton icon="group" title="Members" onClick={showMembers} />}
      <Menu
        title="More for this conversation"
        items={[
          { title: 'Hide from my list', icon: 'archive', run: hide },
          isRoom &&
            partsOf(address).isOwn && {
              title: 'Delete room',
              icon: 'trash',
              danger: true,
              run: () => askToDestroy(conversation),
            },
        ]}
      />
    </PaneHeader>
  )
}

function Typing({ conversation }: { conversation: Conversation }) {
  const { value: names = [] } = useWatch(async function* (signal) {
    await patiently(() => conversation.fullAddress(), signal)
    yield* conversation.watchTyping({ signal })
  })
  const who = names.length > 2 ? 'Several people' : names.map(shortName).join(' and ')
  return (
    <p class="chat-typing clipped">{who && `${who} ${names.length > 1 ? 'are' : 'is'} typing…`}</p>
  )
}
