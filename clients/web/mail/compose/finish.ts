/** The ways in which a draft leaves the composer. */
import * as v from 'valibot'
import { compose, failuresOf } from '#mail'
import { explainFailure, type OutboxItem } from '#sdk'
import { messageOf } from '#shared/errors'
import { domainOf } from '#shared/names'
import { reportBackground, ringpost } from '../../client.ts'
import { outboxChanged } from '../../shell/outbox.ts'
import { toast } from '../../ui/toasts.tsx'
import { submit } from '../changes.ts'
import { viewOf } from '../folder-view.ts'
import { mail } from '../post.ts'
import type { Draft } from './draft.ts'

/** If this resolves the mail is in the ring or the outbox, and if it throws it is in neither. */
export async function send(draft: Draft): Promise<void> {
  const { to, cc, bcc } = draft
  if (to.length + cc.length + bcc.length === 0) throw new Error('Add somebody to send it to')
  try {
    announce(await mail.send({ ...draft, messageId: messageIdOf(draft) }))
  } catch (error) {
    // A refusal can come after the job was saved, and after some recipients were reached.
    if (!(await isInOutbox(draft))) throw error
    toast(`It is kept in the outbox: ${messageOf(error)}`, { tone: 'danger', stays: true })
  }
  await tidyAfter(draft).catch(reportBackground)
}

/** Whether a tab that has since been closed got as far as sending it. */
export async function isHandedOver(draft: Draft): Promise<boolean> {
  // In this order, since a job leaves the outbox only once Sent has its copy.
  if (await isInOutbox(draft)) return true
  const sent = viewOf('sent')
  await sent.load()
  return !!sent.messages.value?.some(({ messageId }) => messageId === messageIdOf(draft))
}

async function isInOutbox(draft: Draft): Promise<boolean> {
  const Job = v.object({ summary: v.object({ messageId: v.literal(messageIdOf(draft)) }) })
  return (await ringpost.outbox.list()).some(({ payload }) => v.is(Job, payload))
}

function messageIdOf({ id }: Draft): string {
  return `<${id}@${domainOf(ringpost.name)}>`
}

function announce(item: OutboxItem): void {
  const failures = failuresOf(item).map(explainFailure)
  if (failures.length > 0)
    toast(`Not delivered: ${failures.join('. ')}`, { tone: 'danger', stays: true })
  else toast(item.state === 'done' ? 'Sent' : 'It waits in the outbox, and will go by itself')
}

async function tidyAfter(draft: Draft): Promise<void> {
  const { answers } = draft
  await outboxChanged()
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
