import { toUtf8 } from '#shared/bytes'
import type { Mailbox, Summary } from '../mime/index.ts'
import type { ListedField } from './criterion.ts'

/** A summary cuts long values and lists short. Below these sizes, in bytes, it has cut nothing. */
const WHOLE_BELOW = { subject: 800, from: 190, to: 1200, cc: 300, mailbox: 190 }

/** A field as the index has it. Unless it is `whole`, the message's header may say more. */
export function listedText(summary: Summary, field: ListedField): { text: string; whole: boolean } {
  const sizeOf = (value: unknown): number => toUtf8(JSON.stringify(value)).length
  const whole = sizeOf(summary[field]) < WHOLE_BELOW[field]
  if (field === 'subject') return { text: summary.subject, whole }
  const mailboxes = [summary[field] ?? []].flat()
  return {
    text: mailboxes.map(({ name, address }: Mailbox) => `${name} <${address}>`).join(', '),
    whole: whole && mailboxes.every((it) => sizeOf(it) < WHOLE_BELOW.mailbox),
  }
}
