/** A message from the first keystroke until the ring or the outbox has it. */
import { type Signal, signal } from '@preact/signals'
import type { Message, Sent } from '#chat'
import { Turns } from '#shared/turns'
import { reportBackground } from '../client.ts'
import { traffic } from '../device/network.ts'
import { keep, recall, storage } from '../device/storage.ts'
import { outbox, outboxChanged } from '../shell/outbox.ts'
import { contentOf } from '../spaces/files.tsx'
import { toast } from '../ui/toasts.tsx'
import { chat, jobIn } from './account.ts'
import type { Transcript } from './transcript.ts'

export interface Draft {
  text: string
  files: File[]
}

export interface Sending extends Draft {
  address: string
  /** The newest message, and the bytes that the page had sent, when it set out. */
  after: number
  sentBefore: number
}

export const sending = signal<Sending[]>([])

const drafts = new Map<string, Signal<Draft>>()

/** It outlasts a look at another conversation, and its text outlasts the tab. */
export function draftFor(address: string): Signal<Draft> {
  const draft = drafts.get(address) ?? keptDraft(address)
  drafts.set(address, draft)
  return draft
}

function keptDraft(address: string): Signal<Draft> {
  const key = `web/typed/${address}` as const
  const draft = signal<Draft>({ text: '', files: [] })
  const turns = new Turns()
  const follow = (kept = ''): void => {
    draft.value = { ...draft.value, text: kept + draft.value.text }
    draft.subscribe(({ text }) =>
      turns.take(() => (text ? keep(key, text) : storage.delete(key))).catch(reportBackground),
    )
  }
  recall<string>(key).then(follow, reportBackground)
  return draft
}

export async function sendDraft(transcript: Transcript): Promise<void> {
  const { conversation, shown } = transcript
  const { address } = conversation
  const draft = draftFor(address)
  const [text, files] = [draft.value.text.trim(), draft.value.files]
  if (text === '' && files.length === 0) return
  const after = shown.value?.messages.at(-1)?.number ?? 0
  const entry = { address, text, files, after, sentBefore: traffic.sent.value }
  const earlierJobs = outbox.value.map(({ id }) => id)
  draft.value = { text: '', files: [] }
  sending.value = [...sending.value, entry]
  try {
    const attachments = await Promise.all(files.map(attachmentFrom))
    const { number } = await conversation.send({ text, attachments }).finally(outboxChanged)
    if (number !== null) await transcript.include(number).catch(reportBackground)
  } catch (error) {
    const isKept = outbox.value.some(
      (it) => !earlierJobs.includes(it.id) && jobIn(it)?.record.text === text,
    )
    const since = draft.value
    if (!isKept)
      draft.value = { text: `${text}\n${since.text}`.trim(), files: [...files, ...since.files] }
    throw error
  } finally {
    sending.value = sending.value.filter((it) => it !== entry)
  }
}

/** Edits a message, or with `null` deletes it. */
export async function change(address: string, message: Message, text: string | null) {
  const conversation = chat.open(address)
  const sent: Promise<Sent> =
    text === null ? conversation.delete(message) : conversation.edit(message, text)
  const { state } = await sent.finally(outboxChanged)
  if (state === 'waiting') toast('It waits in the outbox, and will go by itself')
}

async function attachmentFrom(file: File) {
  return { filename: file.name, mimeType: file.type || undefined, content: await contentOf(file) }
}
