import * as v from 'valibot'
import {
  type Data,
  type Job,
  type JobType,
  type OutboxItem,
  Reference,
  type Ringpost,
  RingpostError,
} from '#sdk'
import { isTransient } from '#shared/errors'
import { checkLimit, MINUTE } from '#shared/limits'
import { Count, Id, parse } from '#shared/schema'
import { Turns } from '#shared/turns'
import { marksOf } from './marks.ts'
import type { Places } from './places.ts'
import { type Attachment, ChatRecord, type Message } from './records.ts'

const KIND = 'chat message'

/** A file to attach. */
export interface DraftAttachment {
  filename: string
  /** Default `application/octet-stream`. */
  mimeType?: string
  content: Data
}

/** A message to send: text, files or both. */
export interface Draft {
  text?: string
  attachments?: readonly DraftAttachment[]
}

/** What became of a message, an edit or a deletion. */
export interface Sent extends Pick<OutboxItem, 'id' | 'state' | 'problem'> {
  /** Its place in the conversation. Null while it waits in the outbox. */
  number: number | null
}

const Payload = v.object({
  address: v.string(),
  record: ChatRecord,
  /** The attachments of a message that is being deleted. */
  release: v.array(Reference),
  /** A point from before the first try. A repeat looks for the record from there on. */
  since: v.nullable(v.object({ feed: Id, count: Count })),
})
type Payload = v.InferOutput<typeof Payload>

/** Messages, edits and deletions go through the outbox. Each arrives once, and in order. */
export class Outgoing {
  readonly #ringpost: Ringpost
  readonly #places: Places
  readonly #jobs: JobType<Payload>
  /** By address. */
  readonly #turns = new Map<string, Turns>()
  /** By job, for those that somebody is waiting for. */
  readonly #numbers = new Map<string, number | null>()

  constructor(ringpost: Ringpost, places: Places) {
    this.#ringpost = ringpost
    this.#places = places
    this.#jobs = ringpost.outbox.define(KIND, Payload, (payload, job) => this.#run(payload, job))
  }

  async send(address: string, { text = '', attachments: files = [] }: Draft): Promise<Sent> {
    if (text.trim() === '' && files.length === 0) throw emptyMessage()
    checkLimit('chatAttachments', files.length, 'The number of attachments')
    return this.#submit(address, [], async (job) => {
      const attachments: Attachment[] = []
      for (const { filename, mimeType = 'application/octet-stream', content } of files)
        attachments.push({
          filename,
          mimeType,
          reference: await job.stage(content, { private: true }),
        })
      return { type: 'message', text, attachments }
    })
  }

  async edit(address: string, message: Message, text: string): Promise<Sent> {
    const of = this.#target(message)
    if (text.trim() === '' && message.attachments.length === 0) throw emptyMessage()
    return this.#submit(address, [], async () => ({ type: 'edit', of, text }))
  }

  async delete(address: string, message: Message): Promise<Sent> {
    const of = this.#target(message)
    const release = message.attachments.map(({ reference }) => reference)
    return this.#submit(address, release, async () => ({ type: 'delete', of }))
  }

  #target({ number, id, author, sender, deleted }: Message): { number: number; id: string } {
    if (author !== this.#ringpost.account)
      throw new RingpostError(
        'forbidden',
        `Message ${number} is from ${sender}, who alone can change it`,
      )
    if (deleted) throw new RingpostError('not_found', `Message ${number} has been deleted`)
    return { number, id }
  }

  #submit(
    address: string,
    release: Reference[],
    compose: (job: Job) => Promise<ChatRecord>,
  ): Promise<Sent> {
    const turns = this.#turns.get(address) ?? new Turns()
    this.#turns.set(address, turns)
    return turns.take(async () => {
      if ((await this.#waitingFor(address)).length > 0) await this.#ringpost.outbox.flush()
      let id = ''
      try {
        const { state, problem } = await this.#jobs.submit(async (job) => {
          id = job.id
          this.#numbers.set(id, null)
          const since = await this.#since(address)
          return {
            address,
            record: parse(ChatRecord, await compose(job), 'the message'),
            release,
            since,
          }
        })
        return { id, state, problem, number: this.#numbers.get(id) ?? null }
      } finally {
        this.#numbers.delete(id)
      }
    })
  }

  /** Asking the ring also refuses a wrong address before anything is saved. */
  async #since(address: string): Promise<Payload['since']> {
    try {
      const { feed } = (await this.#places.findForWriting(address)).timeline
      return { feed: feed.id, count: await feed.length({ maxAge: MINUTE }) }
    } catch (error) {
      if (!isTransient(error)) throw error
    }
    const marks = marksOf(this.#ringpost)
    await marks.prepare()
    const mark = [...marks.state.values()].findLast(
      (it) => it.address === address || it.address.endsWith(`/${address}`),
    )
    return mark ? { feed: mark.feed, count: mark.read } : null
  }

  async #run({ address, record, release, since }: Payload, job: Job<Payload>): Promise<void> {
    const earlier = (await this.#waitingFor(address)).find(({ id }) => id < job.id)
    // One with no problem yet is being sent by another process, or was when that process died.
    if (earlier?.problem) throw new RingpostError('unavailable', earlier.problem)
    const { space, timeline } = await this.#places.findForWriting(address)
    const { store } = space
    const { feed } = timeline
    if (record.type === 'message' && record.attachments.length > 0) {
      const references = record.attachments.map(({ reference }) => reference)
      await job.upload([await store.holding(references, store.ownHold(job.id))])
    }
    const number = await feed.appendOnce(job.id, record, since?.feed === feed.id ? since.count : 0)
    if (this.#numbers.has(job.id)) this.#numbers.set(job.id, number)
    if (record.type === 'delete' && release.length > 0)
      await store.release([{ references: release, hold: store.ownHold(record.of.id) }])
  }

  async #waitingFor(address: string): Promise<OutboxItem[]> {
    return (await this.#ringpost.outbox.list()).filter(
      ({ kind, state, payload }) =>
        kind === KIND &&
        state === 'waiting' &&
        v.is(Payload, payload) &&
        payload.address === address,
    )
  }
}

function emptyMessage(): RingpostError {
  return new RingpostError('malformed', 'The message is empty')
}
