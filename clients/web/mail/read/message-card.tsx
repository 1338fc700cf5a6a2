import { useEffect, useState } from 'preact/hooks'
import type { Message } from '#mail'
import { hasCode } from '#shared/errors'
import { ringpost } from '../../client.ts'
import { reachable, traffic } from '../../device/network.ts'
import { formatRecent, formatTime, plain } from '../../format.ts'
import { Avatar } from '../../ui/avatar.tsx'
import { download } from '../../ui/download.ts'
import { useLoad } from '../../ui/hooks.ts'
import { Menu } from '../../ui/menu.tsx'
import { Badge, Failed, Loading } from '../../ui/states.tsx'
import { folders } from '../account.ts'
import { respond } from '../compose/respond.ts'
import { timeOf } from '../threads.ts'
import { trustOf } from '../trust.ts'
import { Body } from './body.tsx'
import { Details, Warnings } from './origin.tsx'
import { readMessage } from './parse.ts'

/** A smaller message comes too quickly for a progress bar. */
const LARGE_BYTES = 500_000
const NOT_HERE = new Error('It is not on this device yet, and opens once you are online.')

export interface Filed {
  folder: string
  message: Message
}

export function MessageCard(props: Filed & { startsOpen: boolean; onShown?(): void }) {
  const { folder, message } = props
  const { uid, sender } = message
  const [open, setOpen] = useState(props.startsOpen)
  const [asText, setAsText] = useState(false)
  const [details, setDetails] = useState(false)
  const content = useLoad(async () => (open ? readMessage(folder, uid) : undefined), [open])
  useEffect(() => void (content.value && props.onShown?.()), [content.value])
  const isAway = hasCode(content.error, 'unreachable')
  useEffect(() => void (isAway && reachable.value && content.reload()), [reachable.value])
  const trust = trustOf(message)
  const audience = [...message.to, ...message.cc].map(({ name, address }) =>
    address === ringpost.name ? 'me' : plain(name || address),
  )
  const save = async () => download(`message-${uid}.eml`, await folders.withId(folder).read(uid))
  return (
    <article class="message">
      <header>
        <Avatar address={sender?.address ?? ''} name={sender?.name} />
        <div class="grow">
          <button type="button" class="from" aria-expanded={open} onClick={() => setOpen(!open)}>
            <strong>{plain(sender?.name || sender?.address || 'Unknown sender')}</strong>
            {sender?.name && <small>{plain(sender.address)}</small>}
          </button>
          <div class="about">
            {folder !== 'drafts' && <Badge {...trust}>{trust.title}</Badge>}
            <button
              type="button"
              class="clipped"
              aria-expanded={details}
              onClick={() => setDetails(!details)}
            >
              to {audience.join(', ') || 'undisclosed recipients'}
            </button>
          </div>
        </div>
        <time title={formatTime(timeOf(message))}>{formatRecent(timeOf(message))}</time>
        <Menu
          title="More for this message"
          items={[
            { title: 'Reply', icon: 'reply', run: () => respond('reply', props) },
            { title: 'Reply to all', icon: 'replyAll', run: () => respond('reply all', props) },
            { title: 'Forward', icon: 'forward', run: () => respond('forward', props) },
            !!content.value?.html && {
              title: asText ? 'Show as HTML' : 'Show as plain text',
              icon: 'file',
              run: () => setAsText(!asText),
            },
            { title: 'Save the original', icon: 'download', run: save },
          ]}
        />
      </header>
      {details && (
        <Details
          message={message}
          to={content.value?.to ?? message.to}
          cc={content.value?.cc ?? message.cc}
        />
      )}
      {open && <Warnings message={message} />}
      {content.value && <Body content={content.value} asText={asText} />}
      {!!content.error && (
        <Failed
          title="This message can't be opened"
          error={isAway ? NOT_HERE : content.error}
          retry={content.reload}
        />
      )}
      {open && !content.value && !content.error && <Fetching size={message.size} />}
    </article>
  )
}

function Fetching({ size }: { size: number }) {
  const [before] = useState(traffic.received.peek())
  // Attachments are stored decoded, and so are three quarters of their size in the message.
  const done = size > LARGE_BYTES ? (traffic.received.value - before) / (0.75 * size) : undefined
  return <Loading title="Opening" done={done} />
}
