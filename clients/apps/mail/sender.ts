import * as v from 'valibot'
import type { Job, JobType, OutboxItem, Ringpost } from '#sdk'
import { concatBytes } from '#shared/bytes'
import { checkLimit } from '#shared/limits'
import { Name } from '#shared/names'
import { Folder, holdingOf } from './folder.ts'
import { SENT_ID } from './folder-index.ts'
import type { Entry } from './folder-log.ts'
import { Letter, MAIL_KIND } from './letter.ts'
import {
  joinManifests,
  Manifest,
  type StoredMessage,
  sizeOf,
  storeBytes,
  storeMessage,
} from './manifest.ts'
import {
  checkIsMessage,
  composeForward,
  type Draft,
  lineBreakOf,
  stripMboxLine,
  summarize,
} from './mime/index.ts'

const Outgoing = v.object({
  ...v.pick(Letter, ['summary', 'lineBreak']).entries,
  to: v.array(Name),
  manifest: Manifest,
  shareable: v.optional(Manifest),
})
type Outgoing = v.InferOutput<typeof Outgoing>

/** Sends mail through the outbox: upload and hold, then notify and file in Sent. */
export class Sender {
  readonly #ringpost: Ringpost
  readonly #sent: Folder
  readonly #jobs: JobType<Outgoing>

  constructor(ringpost: Ringpost) {
    this.#ringpost = ringpost
    this.#sent = new Folder(ringpost, SENT_ID)
    this.#jobs = ringpost.outbox.define(MAIL_KIND, Outgoing, (outgoing, job) =>
      this.#run(outgoing, job),
    )
  }

  async send(to: readonly string[], given: Uint8Array): Promise<OutboxItem> {
    checkIsMessage(given)
    const raw = stripMboxLine(given)
    return this.#submit(to, raw, (job) => storeMessage(raw, job.stage))
  }

  /** Wraps a stored message in a new one, which refers to the same blocks. */
  forward(to: readonly string[], original: Entry, draft: Draft): Promise<OutboxItem> {
    const { before, after } = composeForward(draft)
    const inner = original.shareable ?? original.manifest
    return this.#submit(to, concatBytes([before, after]), async ({ stage }) => {
      const back = await storeBytes(after, stage)
      const wrap = (front: Manifest): Manifest => joinManifests([front, inner, back])
      const front = await storeMessage(before, stage)
      const manifest = wrap(front.manifest)
      checkLimit('messageBytes', sizeOf(manifest), 'The message')
      return { manifest, shareable: front.shareable && wrap(front.shareable) }
    })
  }

  /** `outline` has the message's headers and structure. */
  #submit(
    typed: readonly string[],
    outline: Uint8Array,
    stage: (job: Job<Outgoing>) => Promise<StoredMessage>,
  ): Promise<OutboxItem> {
    return this.#jobs.submit(async (job) => {
      // Sent is read meanwhile, so that filing the copy later takes a single request.
      const [to] = await Promise.all([
        this.#ringpost.notices.checkRecipients(typed),
        this.#sent.log.prepare(),
      ])
      const summary = await summarize(outline)
      return { ...(await stage(job)), to, summary, lineBreak: lineBreakOf(outline) }
    })
  }

  async #run(
    { to, manifest, shareable, summary, lineBreak }: Outgoing,
    job: Job<Outgoing>,
  ): Promise<void> {
    const { notices, account } = this.#ringpost
    const { sources: references, ...layout } = shareable ?? manifest
    const content: Letter = { ...layout, summary, lineBreak }
    const recipients = visibleAmong(to, summary)
    const message = { recipients, time: job.created, postmark: job.id, content, references }
    const delivery = await notices.prepare(MAIL_KIND, to, message)

    const stored = { manifest, shareable, summary, hold: job.id }
    const entry = {
      ...stored,
      trace: '',
      signer: account,
      recipients: to,
      received: job.created,
      flags: ['\\Seen'],
    }
    await job.upload([holdingOf(entry), ...delivery.holdings])
    const filing = this.#sent.log.appendOnce([{ id: job.id, record: { type: 'add', entry } }])
    for (const result of await Promise.allSettled([delivery.push(), filing])) {
      if (result.status === 'rejected') throw result.reason
    }
  }
}

/** Whoever is on the envelope but not in To or Cc was sent a blind copy. */
function visibleAmong(envelope: string[], { to, cc }: Letter['summary']): string[] {
  const named = new Set([...to, ...cc].map(({ address }) => address.toLowerCase()))
  return envelope.filter((name) => named.has(name))
}
