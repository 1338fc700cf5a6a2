import type { Job, JobType, OutboxItem, ProgressOptions, Ringpost } from '#sdk'
import { concatBytes } from '#shared/bytes'
import { checkLimit } from '#shared/limits'
import { unlessOutage, within } from '#shared/patience'
import { Delivery, Outgoing } from './delivery/outgoing.ts'
import { plan } from './delivery/routes.ts'
import type { Tracker } from './delivery/tracker.ts'
import { Folder } from './folder.ts'
import { SENT_ID } from './folder-index.ts'
import { MAIL_KIND } from './letter.ts'
import { joinManifests, type Manifest, type StoredMessage, sizeOf, storeBytes } from './manifest.ts'
import {
  checkIsMessage,
  composeForward,
  type Draft,
  lineBreakOf,
  openRecipients,
  stripMboxLine,
  summarize,
} from './mime/index.ts'
import { storeMessage } from './store-message.ts'

/** For `send`, `sendRaw` and `forward`. */
export interface SendOptions extends ProgressOptions {
  /** Who is sent the message back if it can't be delivered. Default: this account. */
  returnTo?: string
  /** How long each step waits for a silent ring. The send is then `waiting`, and goes on by itself. */
  patienceMs?: number
}

/** Accepts mail: checks its recipients, encrypts it onto this device, and gives it to the outbox. */
export class Sender {
  readonly #ringpost: Ringpost
  readonly #tracker: Tracker
  readonly #sent: Folder
  readonly #jobs: JobType<Outgoing>

  constructor(ringpost: Ringpost, tracker: Tracker) {
    const sent = new Folder(ringpost, SENT_ID)
    this.#ringpost = ringpost
    this.#tracker = tracker
    this.#sent = sent
    this.#jobs = ringpost.outbox.define(MAIL_KIND, Outgoing, (outgoing, job) =>
      new Delivery({ ringpost, tracker, sent }, outgoing, job).run(),
    )
  }

  async send(to: readonly string[], given: Uint8Array, options: SendOptions): Promise<OutboxItem> {
    checkIsMessage(given)
    const raw = stripMboxLine(given)
    return this.#submit(to, raw, options, (job) => storeMessage(raw, job.stage))
  }

  /** Wraps a stored message in a new one, which refers to the same blocks. */
  forward(
    to: readonly string[],
    original: StoredMessage,
    draft: Draft,
    options: SendOptions,
  ): Promise<OutboxItem> {
    const { before, after } = composeForward(draft)
    const inner = original.shareable ?? original.manifest
    return this.#submit(to, concatBytes([before, after]), options, async ({ stage, keepSpare }) => {
      const back = await storeBytes(after, stage)
      const wrap = (front: Manifest): Manifest => joinManifests([front, inner, back])
      const front = await storeMessage(before, stage)
      const manifest = wrap(front.manifest)
      checkLimit('messageBytes', sizeOf(manifest), 'The message')
      await keepSpare(inner.sources)
      return { manifest, shareable: front.shareable && wrap(front.shareable) }
    })
  }

  /** `outline` has the message's headers and structure. */
  #submit(
    typed: readonly string[],
    outline: Uint8Array,
    options: SendOptions,
    stage: (job: Job<Outgoing>) => Promise<StoredMessage>,
  ): Promise<OutboxItem> {
    const { notices } = this.#ringpost
    const { patienceMs, onProgress } = options
    const prepare = async (job: Job<Outgoing>): Promise<Outgoing> => {
      // The logs are read meanwhile, so that writing each later takes a single request.
      const [{ to, exits }, returnTo] = await Promise.all([
        plan(this.#ringpost, typed, patienceMs),
        options.returnTo === undefined ? null : notices.address([options.returnTo], { patienceMs }),
        unlessOutage(within(patienceMs, this.#sent.log.prepare())),
        unlessOutage(within(patienceMs, this.#tracker.log.prepare())),
      ])
      // Whoever is on the envelope but not in To or Cc is sent a blind copy.
      const open = openRecipients(outline)
      const shown = to.addresses.filter((address) => open.has(address.toLowerCase()))
      const about = { summary: await summarize(outline), lineBreak: lineBreakOf(outline) }
      return { ...(await stage(job)), ...about, to, exits, returnTo, shown, accepted: Date.now() }
    }
    return this.#jobs.submit(prepare, { onProgress, patienceMs })
  }
}
