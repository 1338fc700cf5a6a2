import * as v from 'valibot'
import { hasCode, RingpostError } from '#shared/errors'
import { Id } from '#shared/schema'
import { Turns } from '#shared/turns'
import { type ChangeId, isWorthRepeating } from '../channels/change.ts'
import type { ChannelLink } from '../channels/channel-link.ts'
import type { JobType, Outbox } from '../outbox.ts'
import { hasJob } from '../outbox-records.ts'
import type { Session } from '../session.ts'
import { EditJournal } from './edit-journal.ts'
import { editor } from './late.ts'
import type { Edit } from './values.ts'

const KIND = 'document edit'

/** A named channel, or with `part`, the channel of that name in a space. */
const ChannelName = v.object({ share: v.string(), part: v.optional(v.string()) })
export type ChannelName = v.InferOutput<typeof ChannelName>

const Waiting = v.object({
  name: ChannelName,
  /** JSON text, which unlike CBOR can hold half of a surrogate pair. */
  edits: v.string(),
  writer: Id,
  change: Id,
})
type Waiting = v.InferOutput<typeof Waiting>

type Make = () => Promise<unknown>

/** Edits that could not reach the ring. They wait in the outbox, and are applied in order. */
export class WaitingEdits {
  readonly #session: Session
  readonly #outbox: Outbox
  readonly #linkOf: (name: ChannelName) => ChannelLink
  readonly #jobs: JobType<Waiting>
  readonly #turns = new Turns()
  /** By job. A change that has begun knows which chunks it has sent, and so what to release. */
  readonly #begun = new Map<string, Make>()

  constructor(session: Session, outbox: Outbox, linkOf: (name: ChannelName) => ChannelLink) {
    this.#session = session
    this.#outbox = outbox
    this.#linkOf = linkOf
    this.#jobs = outbox.define(KIND, Waiting, (waiting, { id }) =>
      this.#turns.take(async () => {
        if ((await this.#line(waiting.name)).some((other) => other.id < id))
          throw new RingpostError('unavailable', 'An earlier edit to the document is still waiting')
        await this.#apply(id, waiting)
      }),
    )
  }

  /** Makes one change, after those that wait. In an outage it joins them, and this returns false. */
  async makeOrAdd(name: ChannelName, edits: Edit[]): Promise<boolean> {
    const link = this.#linkOf(name)
    const journal = new EditJournal(this.#session.vault)
    let id: ChangeId | undefined
    let begun: Make | undefined
    try {
      await link.withNewChange(async (given) => {
        id = given
        await this.send(name)
        begun = link.prepare({ ...id, journal, action: editor(edits) })
        await begun()
      })
      return true
    } catch (error) {
      if (!id || !isWorthRepeating(error)) throw error
    }
    const waiting = { ...id, name, edits: JSON.stringify(edits) }
    const job = await this.#jobs.submit((it) => journal.keepWith(it.id).then(() => waiting), {
      later: true,
    })
    if (begun) this.#begun.set(job.id, begun)
    return false
  }

  /** Applies a document's waiting edits. It throws if some must wait on, as nothing may pass them. */
  async send(name: ChannelName): Promise<void> {
    const sendAll = async (): Promise<void> => {
      for (const { id, waiting } of await this.#line(name)) await this.#apply(id, waiting)
    }
    await this.#turns.take(sendAll).catch(async (error: unknown) => {
      if (!(error instanceof RingpostError) || error.transient) throw error
      // The outbox keeps a refused edit as failed, and the others can then go on.
      this.#session.warn(error)
      await this.#outbox.flush()
      await this.#turns.take(sendAll)
    })
  }

  async #apply(id: string, { name, edits, writer, change }: Waiting): Promise<void> {
    const edit = editor(JSON.parse(edits) as Edit[])
    const make =
      this.#begun.get(id) ??
      this.#linkOf(name).prepare({
        writer,
        change,
        journal: await new EditJournal(this.#session.vault).keepWith(id),
        // Another process may have applied it, and so many more that the pointer has forgotten.
        action: async (root, draft) =>
          (await hasJob(this.#session.vault, id)) ? edit(root, draft) : root,
      })
    this.#begun.delete(id)
    await make().catch((error: unknown) => {
      if (isWorthRepeating(error)) this.#begun.set(id, make)
      throw hasCode(error, 'outcome_unknown') ? inDoubt(error) : error
    })
    await this.#outbox.discard(id)
  }

  async #line({ share, part }: ChannelName): Promise<{ id: string; waiting: Waiting }[]> {
    return (await this.#outbox.list()).flatMap(({ id, kind, state, payload: waiting }) => {
      if (kind !== KIND || state !== 'waiting' || !v.is(Waiting, waiting)) return []
      return waiting.name.share === share && waiting.name.part === part ? [{ id, waiting }] : []
    })
  }
}

/** Waiting longer would tell no more, and making it again could make it twice. */
function inDoubt(cause: unknown): RingpostError {
  const doubt =
    'The edit was sent, and so many have written since that nobody can tell if it arrived'
  const remedy = 'Look at the document, make the edit again if it is missing, and discard this job'
  return new RingpostError('conflict', `${doubt}. ${remedy}`, { cause })
}
