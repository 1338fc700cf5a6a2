import { useEffect, useRef, useState } from 'preact/hooks'
import { limits, newId } from '#sdk'
import { sum } from '#shared/collections'
import { reportBackground } from '../../client.ts'
import { traffic } from '../../device/network.ts'
import { formatBytes, plain } from '../../format.ts'
import { Button, IconButton } from '../../ui/button.tsx'
import { Dialog } from '../../ui/dialog.tsx'
import { useAction, useWatch } from '../../ui/hooks.ts'
import { Icon } from '../../ui/icon.tsx'
import { Notice } from '../../ui/states.tsx'
import { toast } from '../../ui/toasts.tsx'
import { addressBook } from './address-book.ts'
import { composing, type Draft, newDraft } from './draft.ts'
import { dropEarlier, saveDraft, send } from './finish.ts'
import { Recipients } from './recipients.tsx'
import { Unfinished } from './unfinished.ts'

/** Base64 in lines of 76 makes a file this much longer. */
const ENCODED = (4 / 3) * (78 / 76)

export default function Composer({ initial }: { initial: Draft }) {
  const { draft, latest, change, unfinished } = useDraft(initial)
  const [copies, setCopies] = useState(initial.cc.length + initial.bcc.length > 0)
  const [sentBefore, setSentBefore] = useState<number | null>(null)
  const { run, busy, problem } = useAction()
  const { value: book = [] } = useWatch(addressBook)
  const [picker, body] = [useRef<HTMLInputElement>(null), useRef<HTMLTextAreaElement>(null)]
  const size = sum(draft.attachments.map(({ content }) => content.length))
  useEffect(() => body.current?.setSelectionRange(0, 0), [])

  const leaveBy = (way: (draft: Draft) => Promise<void>) => () =>
    run(async () => {
      await way(latest.current)
      await unfinished.forget().catch(reportBackground)
      composing.value = null
    })
  const close = leaveBy(async (it) => (it.unsaved ? saveDraft(it) : undefined))
  const discard = leaveBy(async (it) => {
    await dropEarlier(it)
    const undo = (): void => {
      composing.value ??= newDraft({
        ...it,
        id: newId(),
        replaces: undefined,
        unsaved: true,
      })
    }
    toast('Discarded', { action: { title: 'Undo', run: undo } })
  })
  const submit = leaveBy(async (it) => {
    setSentBefore(traffic.sent.value)
    await send(it).finally(() => setSentBefore(null))
  })
  const attach = (files: File[]) =>
    run(async () => {
      if ((size + sum(files.map((it) => it.size))) * ENCODED > limits.messageBytes)
        throw new Error(
          `A message has room for ${formatBytes(limits.messageBytes / ENCODED)} of files`,
        )
      const added = await Promise.all(files.map(attachmentFrom))
      change({ attachments: [...latest.current.attachments, ...added] })
    })
  const takeFiles = (event: Event, from: DataTransfer | null): void => {
    if (!from?.files.length) return
    event.preventDefault()
    void attach([...from.files])
  }

  return (
    <Dialog title={initial.answers ? 'Reply' : 'New message'} shape="wide" onClose={close}>
      <form
        class="composer"
        onSubmit={(event) => event.preventDefault()}
        onKeyDown={({ key, ctrlKey, metaKey }) =>
          key === 'Enter' && (ctrlKey || metaKey) && submit()
        }
        onDragOver={(event) =>
          event.dataTransfer?.types.includes('Files') && event.preventDefault()
        }
        onDrop={(event) => takeFiles(event, event.dataTransfer)}
        onPaste={(event) => takeFiles(event, event.clipboardData)}
      >
        <Recipients label="To" chosen={draft.to} book={book} onChange={(to) => change({ to })}>
          {!copies && (
            <Button look="quiet" onClick={() => setCopies(true)}>
              Cc, Bcc
            </Button>
          )}
        </Recipients>
        {copies && (
          <Recipients label="Cc" chosen={draft.cc} book={book} onChange={(cc) => change({ cc })} />
        )}
        {copies && (
          <Recipients
            label="Bcc"
            chosen={draft.bcc}
            book={book}
            onChange={(bcc) => change({ bcc })}
          />
        )}
        <label class="compose-line">
          <span>Subject</span>
          <input
            dir="auto"
            autocomplete="off"
            value={draft.subject}
            onInput={({ currentTarget }) => change({ subject: currentTarget.value })}
          />
        </label>
        <textarea
          ref={body}
          dir="auto"
          aria-label="Message"
          readOnly={sentBefore !== null}
          data-focus={initial.to.length > 0 || undefined}
          value={draft.text}
          onInput={({ currentTarget }) => change({ text: currentTarget.value })}
        />
        <Files files={draft.attachments} onChange={(attachments) => change({ attachments })} />
        {problem && <Notice tone="danger">{problem}</Notice>}
        <footer class="row">
          <Button look="primary" icon="send" busy={busy} onClick={submit}>
            Send
          </Button>
          <Button icon="clip" onClick={() => picker.current?.click()}>
            Attach
          </Button>
          <span class="grow">
            {sentBefore !== null && size > 0 && (
              <progress aria-label="Sending" max={size} value={traffic.sent.value - sentBefore} />
            )}
          </span>
          <IconButton icon="trash" title="Discard" onClick={discard} />
        </footer>
        <input
          ref={picker}
          type="file"
          multiple
          hidden
          onChange={({ currentTarget }) => {
            void attach([...(currentTarget.files ?? [])])
            currentTarget.value = ''
          }}
        />
      </form>
    </Dialog>
  )
}

/** `latest` is for handlers that run before the next render, as when a field is left for Send. */
function useDraft(initial: Draft) {
  const [draft, setDraft] = useState(initial)
  const [unfinished] = useState(() => Unfinished.of(initial.id))
  const latest = useRef(draft)
  // Going back to another section takes the composer away, and it must return as it was left.
  useEffect(
    () => () => {
      if (composing.peek()?.id === initial.id) composing.value = latest.current
    },
    [],
  )
  function change(changed: Partial<Draft>): void {
    latest.current = { ...latest.current, ...changed, unsaved: true }
    setDraft(latest.current)
    unfinished.save(latest.current).catch(reportBackground)
  }
  return { draft, latest, change, unfinished }
}

type Attached = Draft['attachments']

function Files({ files, onChange }: { files: Attached; onChange(files: Attached): void }) {
  if (files.length === 0) return null
  return (
    <ul class="files" aria-label="Attachments">
      {files.map((file) => (
        <li key={file.id} class="file">
          <Icon name="file" />
          <span class="clipped">{plain(file.filename)}</span>
          <small>{formatBytes(file.content.length)}</small>
          <IconButton
            icon="close"
            title={`Remove ${file.filename}`}
            onClick={() => onChange(files.filter((it) => it !== file))}
          />
        </li>
      ))}
    </ul>
  )
}

async function attachmentFrom(file: File): Promise<Attached[number]> {
  const content = new Uint8Array(await file.arrayBuffer())
  return { id: newId(), filename: file.name, mimeType: file.type, content }
}
