/** What a notice of mail carries, and how it becomes an entry in the recipient's INBOX. */
import * as v from 'valibot'
import type { Caution, Notice, Reference } from '#sdk'
import { MAIL_TAG } from '#shared/api/queues'
import { matching, parse } from '#shared/schema'
import { Crossing, isJunk, KeyOffer } from './delivery/internet.ts'
import type { FolderRecord, NewEntry } from './folder-log.ts'
import { checkManifest, Manifest } from './manifest.ts'
import { outsideTraceLines, traceLines } from './message.ts'
import { Summary } from './mime/index.ts'
import { pack } from './packed.ts'

export const MAIL_KIND = MAIL_TAG

/** The last step to a gateway, as the clauses of a Received field. It can't end the line or them. */
export const Hop = matching(/^[ -:<-~]{1,700}$/, 'a hop')

/** The manifest's sources are the notice's references. */
export const Letter = v.object({
  ...v.omit(Manifest, ['sources']).entries,
  summary: Summary,
  /** So that our trace lines end as the message's own lines do. */
  lineBreak: v.picklist(['\r\n', '\n']),
  /** These three are believed of a gateway alone. */
  crossing: v.optional(Crossing),
  offer: v.optional(KeyOffer),
  hop: v.optional(Hop),
})
export type Letter = v.InferOutput<typeof Letter>

/** Mail programs show these as keywords. The trace keeps the record, since a flag can be cleared. */
const cautionFlags: Record<Caution, string> = {
  'new-holder': '$NewHolder',
  'removed-device': '$RemovedDevice',
}

const OUTSIDE_FLAG = '$Outside'
/** For what a gateway writes itself, which is a report. */
const NO_CROSSING: Crossing = { returnPath: '', checks: null }

export function letterOf(
  { sources, ...layout }: Manifest,
  summary: Summary,
  lineBreak: Letter['lineBreak'],
): { content: Letter; references: Reference[] } {
  return { content: { ...layout, summary, lineBreak }, references: sources }
}

/** The signer's verified role decides whether mail is from outside. Nothing in the notice does. */
export function recordFor(notice: Notice, recipient: string): FolderRecord {
  const letter = parse(Letter, notice.content, 'the mail')
  const { summary, lineBreak, crossing = NO_CROSSING, offer, hop, ...layout } = letter
  const manifest = { ...layout, sources: notice.references }
  checkManifest(manifest)
  const { sender, recipients, id, arrived: received } = notice
  const flags = notice.cautions.map((caution) => cautionFlags[caution])
  const common = { summary, recipients, received, flags, hold: id }
  if (notice.role === 'member') {
    const trace = traceLines(notice, recipient, lineBreak)
    return { type: 'add', entry: { ...common, ...pack({ manifest }, trace), signer: sender } }
  }

  const entry: NewEntry = {
    ...common,
    ...pack({ manifest }, outsideTraceLines(notice, { ...crossing, hop }, recipient, lineBreak)),
    signer: null,
    outside: { ...crossing, gateway: sender },
    flags: [...flags, OUTSIDE_FLAG],
  }
  if (isJunk(crossing)) return { type: 'junk', unsorted: { id, junk: entry } }
  // Whose key encrypts our mail is not for another organisation's gateway to say.
  if (!offer || notice.fromPeer || notice.cautions.length > 0) return { type: 'add', entry }
  const time = Math.min(summary.date ?? received, received)
  return { type: 'add', entry, unsorted: { id, offer: { ...offer, time } } }
}

/** Who a gateway's mail says that it is from, in its header and on its envelope. */
export function outsideSendersOf({ role, content }: Pick<Notice, 'role' | 'content'>): string[] {
  if (role === 'member') return []
  const { summary, crossing } = parse(Letter, content, 'the mail')
  return [summary.from?.address, crossing?.returnPath].flatMap((it) => it?.toLowerCase() ?? [])
}
