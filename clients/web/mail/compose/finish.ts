/** The ways in which a draft leaves the composer. */
import { compose, failuresOf } from '#mail'
import { explainFailure } from '#sdk'
import { ringpost } from '../../client.ts'
import { outboxChanged } from '../../shell/outbox.ts'
import { toast } from '../../ui/toasts.tsx'
import { submit } from '../changes.ts'
import { mail } from '../post.ts'
import type { Draft } from './draft.ts'

/** Once this resolves the mail is in the ring or the outbox, and must not be sent again. */
export async function send(draft: Draft): Promise<void> {
  const { to, cc, bcc, answers } = draft
  if (to.length + cc.length + bcc.length === 0) throw new Error('Add somebody to send it to')
  const item = await mail.send(draft).finally(outboxChanged)
  const failures = failuresOf(item).map(explainFailure)
  if (failures.length > 0)
    toast(`Not delivered: ${failures.join('. ')}`, { tone: 'danger', stays: true })
  else toast(item.state === 'done' ? 'Sent' : 'It waits in the outbox, and will go by itself')
  if (answers)
    await submit({ type: 'add', flag: '\\Answered', folder: answers.folder, uids: [answers.uid] })
  await dropEarlier(draft)
}

export async function saveDraft(draft: Draft): Promise<void> {
  const raw = compose({ ...draft, from: { name: '', address: ringpost.name } })
  await submit({
    type: 'draft',
    folder: 'drafts',
    raw,
    uids: draft.replaces ? [draft.replaces] : [],
  })
  toast('Saved in Drafts')
}

export async function dropEarlier({ replaces }: Draft): Promise<void> {
  if (replaces) await submit({ type: 'delete', folder: 'drafts', uids: [replaces] })
}
