import { useState } from 'preact/hooks'
import type { Group, Post } from '#news'
import { go } from '../router.ts'
import { AttachButton, contentOf, PickedFiles } from '../spaces/files.tsx'
import { partsOf, shortName } from '../spaces/names.ts'
import { ask } from '../ui/ask.tsx'
import { openDialog } from '../ui/dialog.tsx'
import { Field, Form } from '../ui/form.tsx'

/** The fields of posts that were begun and not sent, so that a stray Escape loses nothing. */
const unfinished = new Map<string, Record<string, string>>()

export function write(group: Group, parent?: Post): void {
  const title = parent
    ? `Reply to ${shortName(parent.signer)}`
    : `Post to ${partsOf(group.name).name}`
  openDialog(title, (close) => <Writer group={group} parent={parent} close={close} />)
}

function Writer({ group, parent, close }: { group: Group; parent?: Post; close(): void }) {
  const key = `${group.id} ${parent?.number}`
  const [begun] = useState(unfinished.get(key))
  const [files, setFiles] = useState<File[]>([])
  async function post(value: (name: string) => string): Promise<void> {
    const attachments = await Promise.all(
      files.map(async (it) => ({
        filename: it.name,
        mimeType: it.type || undefined,
        content: await contentOf(it),
      })),
    )
    const about = parent ? { replyTo: parent.number } : { subject: value('subject') }
    const number = await group.post({ ...about, text: value('text'), attachments })
    unfinished.delete(key)
    close()
    go(['news', group.name, group.get(number).thread])
  }
  function remember({ target }: Event): void {
    const { name, value } = target as HTMLInputElement
    unfinished.set(key, { ...unfinished.get(key), [name]: value })
  }
  return (
    <div class="news-writer" onInput={remember}>
      <Form action="Post" onSubmit={post} onCancel={close}>
        {!parent && <Field label="Subject" name="subject" initial={begun?.subject} />}
        <Field label="Text" name="text" rows={9} initial={begun?.text} />
        <div class="row">
          <AttachButton worded onPick={(picked) => setFiles([...files, ...picked])} />
          <PickedFiles files={files} onChange={setFiles} />
        </div>
      </Form>
    </div>
  )
}

export function askToCancel(group: Group, { number }: Post): void {
  ask({
    title: 'Cancel this post?',
    body: 'It is no longer shown to anyone, though members may have kept a copy. Replies stay.',
    action: 'Withdraw it',
    danger: true,
    run: () => group.cancel(number),
  })
}
