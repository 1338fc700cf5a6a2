import { useLayoutEffect, useRef } from 'preact/hooks'
import { ringpost } from '../client.ts'
import { AttachButton, PickedFiles } from '../spaces/files.tsx'
import { IconButton } from '../ui/button.tsx'
import { attempt } from '../ui/toasts.tsx'
import { titleOf } from './account.ts'
import { askToEdit } from './dialogs.tsx'
import { draftFor, sendDraft } from './sending.ts'
import type { Transcript } from './transcript.ts'

/** Otherwise Enter is the only way to a new line, and the focus would raise a keyboard. */
const hasKeys = matchMedia('(hover: hover)')

export function Composer({ transcript }: { transcript: Transcript }) {
  const { conversation, shown } = transcript
  const { address } = conversation
  const draft = draftFor(address)
  const { text, files } = draft.value
  const box = useRef<HTMLTextAreaElement>(null)
  useLayoutEffect(() => void (hasKeys.matches && box.current?.focus()), [])
  useLayoutEffect(() => {
    if (!box.current) return
    box.current.style.height = 'auto'
    box.current.style.height = `${box.current.scrollHeight}px`
  }, [text])

  const setFiles = (files: File[]): void => {
    draft.value = { ...draft.value, files }
  }
  function takeFiles(event: Event, from: DataTransfer | null): void {
    if (!from?.files.length) return
    event.preventDefault()
    setFiles([...files, ...from.files])
  }
  function send(event: Event): void {
    event.preventDefault()
    box.current?.focus()
    void attempt(() => sendDraft(transcript))
  }
  function onKeyDown(event: KeyboardEvent): void {
    if (event.isComposing) return
    if (event.key === 'Enter' && !event.shiftKey && hasKeys.matches) send(event)
    if (event.key === 'Escape') box.current?.blur()
    if (event.key !== 'ArrowUp' || text !== '') return
    const last = shown.value?.messages.findLast(
      (it) => it.author === ringpost.account && !it.deleted,
    )
    if (last) askToEdit(address, last)
  }
  return (
    <form class="chat-composer" onSubmit={send}>
      <PickedFiles files={files} onChange={setFiles} />
      <div>
        <AttachButton onPick={(picked) => setFiles([...files, ...picked])} />
        <textarea
          ref={box}
          rows={1}
          dir="auto"
          aria-label="Message"
          placeholder={`Message ${titleOf(address)}`}
          value={text}
          onInput={({ currentTarget: { value } }) => {
            draft.value = { ...draft.value, text: value }
            void conversation.typing(value !== '')
          }}
          onKeyDown={onKeyDown}
          onPaste={(event) => takeFiles(event, event.clipboardData)}
          onDrop={(event) => takeFiles(event, event.dataTransfer)}
        />
        <IconButton
          type="submit"
          icon="send"
          title="Send"
          class={text.trim() || files[0] ? 'ready' : ''}
        />
      </div>
    </form>
  )
}
