import type { Mail } from '#mail'
import { formatDate } from '#mail/internal'
import type { OutboxItem, Ringpost, Storage } from '#sdk'
import { toUtf8 } from '#shared/bytes'

/** Followed by the id of a failed job whose notice has been filed. */
const TOLD = 'bridge/told/'

export interface Device {
  ringpost: Ringpost
  mail: Mail
  storage: Storage
}

/** Files one notice in INBOX for each job that has failed in the outbox, whichever process ran it. */
export async function tellOfRefusals({ ringpost, mail, storage }: Device): Promise<void> {
  const stale = new Set(await storage.list(TOLD))
  for (const item of await ringpost.outbox.list()) {
    if (item.state !== 'failed' || stale.delete(TOLD + item.id)) continue
    await mail.inbox.addAll([{ raw: refusalNotice(item, ringpost.name), id: item.id }])
    await storage.set(TOLD + item.id, toUtf8(item.kind))
  }
  for (const key of stale) await storage.delete(key)
}

/** The mail program may have been told 250 long ago, so a mail is the only way left to tell its user. */
function refusalNotice({ id, kind, created, problem }: OutboxItem, name: string): Uint8Array {
  const lines = [
    `From: Ringpost bridge <${name}>`,
    `To: ${name}`,
    'Subject: Your message could not be sent',
    `Date: ${formatDate(Date.now())}`,
    'Auto-Submitted: auto-generated',
    'MIME-Version: 1.0',
    'Content-Type: text/plain; charset=utf-8',
    'Content-Transfer-Encoding: 8bit',
    '',
    `The ${kind} that had waited in the outbox since ${new Date(created).toUTCString()} was refused:`,
    '',
    problem,
    '',
    'It is still there. To try again, run: ringpost outbox flush --retry-failed',
    `To give up, run: ringpost outbox discard ${id}`,
    '',
  ]
  return toUtf8(lines.join('\r\n'))
}
