/** What a notice of mail carries, and how it becomes an entry in the recipient's INBOX. */
import * as v from 'valibot'
import type { Caution, Notice, Reference } from '#sdk'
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

/** Mail programs show these as keywords. The trace keeps the record, since a flag can be cleared. */
const cautionFlags: Record<Caution, string> = {
  'new-holder': '$NewHolder',
  'removed-device': '$RemovedDevice',
}

export function letterOf(
  { sources, ...layout }: Manifest,
  summary: Summary,
  lineBreak: Letter['lineBreak'],
): { content: Letter; references: Reference[] } {
  return { content: { ...layout, summary, lineBreak }, references: sources }
}

export function recordFor(notice: Notice, recipient: string): FolderRecord {
  const { summary, lineBreak, ...layout } = parse(Letter, notice.content, 'the mail')
  const manifest = { ...layout, sources: notice.references }
  checkManifest(manifest)
  const { sender: signer, recipients, id: hold, arrived: received } = notice
  const trace = traceLines(notice, recipient, lineBreak)
  const flags = notice.cautions.map((caution) => cautionFlags[caution])
  return {
    type: 'add',
    entry: { manifest, trace, summary, signer, recipients, received, flags, hold },
  }
}
