import * as v from 'valibot'
import type { Refusal } from '#shared/api/route'
import { Tag } from '#shared/batch'
import { inGroups, only, unique, zip } from '#shared/collections'
import type { Entry, Person } from '#shared/directory/entry'
import { isTransient, RingpostError } from '#shared/errors'
import { checkLimit, limits } from '#shared/limits'
import { fullName, Name, nameOf } from '#shared/names'
import { parse } from '#shared/schema'
import { FRESH_FOR_MS } from '../identity/identity.ts'
import type { JobType, Outbox, OutboxItem } from '../outbox.ts'
import type { Session } from '../session.ts'
import type { Reference } from '../store/chunks.ts'
import type { Holding } from '../store/store.ts'
import { refusalError } from '../transport.ts'
import { inboxOf, Message, sealNotice } from './format.ts'

const BYTES_PER_PUSH = 4 * limits.batchBytes

export interface NewNotice {
  /** Which application it is for. The edge can see this. */
  kind: string
  to: readonly string[]
  content: unknown
  references?: readonly Reference[]
}

/** A notice whose recipients have been looked up, for a job that has more to do than `send` does. */
export interface Delivery {
  /** Take these before pushing. They keep the notice's data, at this account's cost. */
  holdings: Holding[]
  /** Safe to repeat: a recipient takes each postmark once. */
  push(): Promise<void>
}

const Queued = v.object({
  kind: Tag,
  to: v.array(Name),
  ...v.pick(Message, ['content', 'references']).entries,
})

/** Sends sealed, signed notices to other accounts' inboxes. */
export class Notices {
  readonly #session: Session
  readonly #jobs: JobType<v.InferOutput<typeof Queued>>

  constructor(session: Session, outbox: Outbox) {
    this.#session = session
    this.#jobs = outbox.define('notice', Queued, async ({ kind, to, ...rest }, job) => {
      const delivery = await this.prepare(kind, to, {
        ...rest,
        recipients: to,
        time: job.created,
        postmark: job.id,
      })
      await job.upload(delivery.holdings)
      await delivery.push()
    })
  }

  /** Delivers a notice exactly once, now or from the outbox when the ring is back. */
  send({ kind, to, content, references = [] }: NewNotice): Promise<OutboxItem> {
    return this.#jobs.submit(async () =>
      parse(
        Queued,
        { kind, to: await this.checkRecipients(to), content, references },
        'the notice',
      ),
    )
  }

  /** Returns full names. Throws if one is unknown, unless the ring can't be reached to ask. */
  async checkRecipients(typed: readonly string[]): Promise<string[]> {
    const names = unique(typed.map((name) => fullName(name, this.#session.domain)))
    if (names.length === 0) throw new RingpostError('malformed', 'There is no recipient')
    checkLimit('recipients', names.length, 'The number of recipients')
    await this.#lookUp(names).catch((error: unknown) => {
      if (!isTransient(error)) throw error
    })
    return names
  }

  /** The account that a name comes to through any aliases, or null if that is not a person. */
  async holderOf(typed: string): Promise<string | null> {
    const { directory, domain } = this.#session
    const lookUp = async (name: string): Promise<Entry | null> =>
      only(await directory.lookup([name], { maxAge: FRESH_FOR_MS }))
    let entry = await lookUp(fullName(typed, domain))
    // An alias names an account that is older than itself, so this can't go round in a circle.
    while (entry?.type === 'alias' && !entry.suspended) {
      const { target } = entry
      entry = await lookUp(nameOf(target))
      if (entry?.account !== target) return null
    }
    return entry?.type === 'person' ? entry.account : null
  }

  async prepare(kind: string, to: readonly string[], message: Message): Promise<Delivery> {
    const { references, postmark } = message
    const accounts = (await this.#lookUp(to)).map(({ account }) => account)
    return {
      holdings: accounts.map((recipient) => ({ references, hold: postmark, recipient })),
      push: async () => {
        // One recipient's refusal must not keep the notice from the others.
        const refusals: Refusal[] = []
        for (const group of inGroups(accounts, { count: limits.batchesPerRequest })) {
          refusals.push(...(await this.#push(kind, message, group)))
        }
        if (refusals[0]) throw refusalError(refusals[0])
      },
    }
  }

  async #push(kind: string, message: Message, accounts: string[]): Promise<Refusal[]> {
    // Looked up again, because an upload may have outlasted the view.
    const people = zip(accounts, await this.#lookUp(accounts.map(nameOf)))
    const pushes = people.map(async ([account, person]) => {
      if (person.account !== account) throw unknownNames([person.name])
      return {
        queue: inboxOf(account),
        batch: await sealNotice(this.#session, kind, message, person),
      }
    })
    const weigh = ({ batch }: { batch: Uint8Array }): number => batch.length
    const refused: Refusal[] = []
    for (const group of inGroups(await Promise.all(pushes), { weight: BYTES_PER_PUSH, weigh })) {
      const { refusals } = await this.#session.connection.call('queues/push', { pushes: group })
      refused.push(...refusals.filter((it) => it !== null))
    }
    return refused
  }

  async #lookUp(names: readonly string[]): Promise<Person[]> {
    const { directory, identity } = this.#session
    // The sender's own entry rides along, so that signing needs no request of its own.
    const [, ...entries] = await directory.lookup([nameOf(identity.account), ...names], {
      maxAge: FRESH_FOR_MS,
    })
    await identity.refresh(directory)
    const unknown = names.filter((_, index) => entries[index]?.type !== 'person')
    if (unknown.length > 0) throw unknownNames(unknown)
    return entries as Person[]
  }
}

function unknownNames(names: string[]): RingpostError {
  return new RingpostError('unknown_name', `There is nobody called ${names.join(', ')}`)
}
