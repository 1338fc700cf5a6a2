/** What a notice of mail carries, and how it becomes an entry in the recipient's INBOX. */
import * as v from 'valibot'
import type { Notice } from '#sdk'
import { parse } from '#shared/schema'
import type { FolderRecord } from './folder-log.ts'
import { checkManifest, Manifest } from './manifest.ts'
import { traceLines } from './message.ts'
import { Summary } from './mime/index.ts'

export const MAIL_KIND = 'mail'

/** The manifest's sources are the notice's references. */
export const Letter = v.object({
  ...v.omit(Manifest, ['sources']).entries,
  summary: Summary,
  /** So that our trace lines end as the message's own lines do. */
  lineBreak: v.picklist(['\r\n', '\n']),
})
export type Letter = v.InferOutput<typeof Letter>

export function recordFor(notice: Notice, recipient: string): FolderRecord {
  const { summary, lineBreak, ...layout } = parse(Letter, notice.content, 'the mail')
  const manifest = { ...layout, sources: notice.references }
  checkManifest(manifest)
  const { sender: signer, recipients, id: hold, arrived: received } = notice
  const trace = traceLines(signer, recipient, received, lineBreak)
  return {
    type: 'add',
    entry: { manifest, trace, summary, signer, recipients, received, flags: [], hold },
  }
}
