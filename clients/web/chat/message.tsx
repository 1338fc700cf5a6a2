import type { ComponentChildren } from 'preact'
import { useState } from 'preact/hooks'
import type { Attachment, Message } from '#chat'
import { sum } from '#shared/collections'
import { ringpost } from '../client.ts'
import { traffic } from '../device/network.ts'
import { formatBytes, formatTime, plain } from '../format.ts'
import { outbox } from '../shell/outbox.ts'
import { showOutbox } from '../shell/shell.tsx'
import { shortName } from '../spaces/names.ts'
import { Avatar } from '../ui/avatar.tsx'
import { download } from '../ui/download.ts'
import { Icon } from '../ui/icon.tsx'
import { LinkedText } from '../ui/linked-text.tsx'
import { Menu } from '../ui/menu.tsx'
import { Badge } from '../ui/states.tsx'
import { attempt } from '../ui/toasts.tsx'
import { jobIn } from './account.ts'
import { askToDelete, askToEdit } from './dialogs.tsx'
import { type Sending, sending } from './sending.ts'

interface RowProps {
  address: string
  message: Message
  /** Whether it goes under the heading of the one before. */
  follows: boolean
}

export function MessageRow({ address, message, follows }: RowProps) {
  const { sender, author, time, text, attachments, edited, deleted } = message
  return (
    <article class={`chat-message ${follows ? 'follows' : ''}`}>
      <Avatar address={sender} />
      <header class={follows ? 'unseen' : ''}>
        <strong title={sender}>{shortName(sender)}</strong>
        <time title={formatTime(time)}>{formatTime(time, 'time')}</time>
      </header>
      <div class="chat-said">
        {deleted ? (
          <em>Message deleted</em>
        ) : (
          <p dir="auto">
            <LinkedText text={text} />
            {edited !== null && <small title={formatTime(edited)}> (edited)</small>}
          </p>
        )}
        {attachments.length > 0 && (
          <ul class="files" aria-label="Attachments">
            {attachments.map((file, at) => (
              <FileButton key={at} file={file} />
            ))}
          </ul>
        )}
      </div>
      {author === ringpost.account && !deleted && (
        <Menu
          title="Change this message"
          items={[
            { title: 'Edit', icon: 'edit', run: () => askToEdit(address, message) },
            {
              title: 'Delete',
              icon: 'trash',
              danger: true,
              run: () => askToDelete(address, message),
            },
          ]}
        />
      )}
    </article>
  )
}

function FileButton({ file: { filename, reference } }: { file: Attachment }) {
  const [before, setBefore] = useState<number>()
  async function save(): Promise<void> {
    if (before !== undefined) return
    setBefore(traffic.received.value)
    download(filename, await ringpost.store.get(reference).finally(() => setBefore(undefined)))
  }
  return (
    <li>
      <button type="button" class="file" onClick={() => attempt(save)}>
        <Icon name="download" title="Download" />
        <span class="clipped">{plain(filename)}</span>
        {before === undefined ? (
          <small>{formatBytes(reference.size)}</small>
        ) : (
          <progress
            aria-label="Downloading"
            value={traffic.received.value - before}
            max={reference.size || 1}
          />
        )}
      </button>
    </li>
  )
}

/** This account's messages that wait in the outbox, and then those on their way. */
export function Unsent({ address, messages }: { address: string; messages: Message[] }) {
  const hasArrived = ({ after, text }: Sending): boolean =>
    messages.some((it) => it.number > after && it.author === ringpost.account && it.text === text)
  const waiting = outbox.value.map((item) => {
    const job = jobIn(item)
    if (job?.address !== address || job.record.type !== 'message') return null
    if (item.problem === null || messages.some(({ id }) => id === item.id)) return null
    const { text, attachments } = job.record
    return (
      <UnsentRow key={item.id} text={text} filenames={attachments.map((it) => it.filename)}>
        <button type="button" onClick={showOutbox}>
          {item.state === 'failed' ? (
            <Badge tone="danger" icon="alert">
              Not sent
            </Badge>
          ) : (
            <Badge tone="warning" icon="outbox">
              Waiting to be sent
            </Badge>
          )}
        </button>
      </UnsentRow>
    )
  })
  const going = sending.value
    .filter((it) => it.address === address && !hasArrived(it))
    .map(({ text, files, sentBefore }, at) => (
      <UnsentRow key={at} text={text} filenames={files.map(({ name }) => name)}>
        {files.length === 0 ? (
          <small>Sending…</small>
        ) : (
          <progress
            aria-label="Sending"
            value={traffic.sent.value - sentBefore}
            max={sum(files.map(({ size }) => size)) || 1}
          />
        )}
      </UnsentRow>
    ))
  return (
    <>
      {waiting}
      {going}
    </>
  )
}

function UnsentRow(props: { text: string; filenames: string[]; children: ComponentChildren }) {
  return (
    <div class="chat-message unsent">
      <Avatar address={ringpost.name} />
      <header>
        <strong>{shortName(ringpost.name)}</strong>
        {props.children}
      </header>
      <div class="chat-said">
        <p dir="auto">{props.text}</p>
        {props.filenames.length > 0 && <small>{plain(props.filenames.join(', '))}</small>}
      </div>
    </div>
  )
}
