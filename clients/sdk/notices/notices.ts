import * as v from 'valibot'
import { Tag } from '#shared/batch'
import { only, unique, zip } from '#shared/collections'
import { closureOf } from '#shared/directory/closure'
import type { Entry } from '#shared/directory/entry'
import { isTransient, RingpostError } from '#shared/errors'
import { checkLimit } from '#shared/limits'
import { Account, fullName, nameOf } from '#shared/names'
import { within } from '#shared/patience'
import { parse } from '#shared/schema'
import { byName, Pin } from '../contacts/contact-log.ts'
import { contactsOf, meet } from '../contacts/contacts.ts'
import { FRESH_FOR_MS } from '../identity/identity.ts'
import type { Job, JobType, Outbox, OutboxItem } from '../outbox.ts'
import { eachPage } from '../paging.ts'
import { isPeerFault } from '../peers/visit.ts'
import type { Session } from '../session.ts'
import type { Reference } from '../store/chunks.ts'
import type { Holding } from '../store/store.ts'
import { Audience, addressFrom, expand } from './audience.ts'
import { explainFailure, type Failure, keptIn, lossOf, peersAway, refusalOf } from './failure.ts'
import { NoticeMessage } from './format.ts'
import { type Opening, openingOf } from './opening.ts'
import { type Pushed, pushNotice } from './push.ts'

/** A notice to send. Its content is whatever CBOR holds: JSON's types, and bytes. */
export interface NewNotice {
  /** Which application it is for. The edge can see this. */
  kind: string
  /** People, groups and aliases. */
  to: readonly string[]
  content: unknown
  references?: readonly Reference[]
}

/** Whom a notice was accepted for. Keep it in the job, so that a re-issued name gets nothing. */
export const Addressing = v.object({
  addresses: v.array(v.string()),
  /** Null if the ring could not be asked. Until it can, `pins` say who was meant. */
  audience: v.nullable(Audience),
  pins: v.array(Pin),
})
export type Addressing = v.InferOutput<typeof Addressing>

/** What identifies a notice's holds. */
export type NoticeHolds = Pick<NoticeMessage, 'postmark' | 'references'>

const Queued = v.object({
  kind: Tag,
  addressing: Addressing,
  ...v.pick(NoticeMessage, ['content', 'references']).entries,
})
type Queued = v.InferOutput<typeof Queued>

/**
 * Sends sealed, signed notices to other accounts' inboxes. `send` does it all. A job with more to do
 * takes the steps itself: `address`, `audienceOf`, `holdings`, and then `pin` and `push`.
 */
export class Notices {
  readonly #session: Session
  readonly #jobs: JobType<Queued>

  /** @internal */
  constructor(session: Session, outbox: Outbox) {
    this.#session = session
    this.#jobs = outbox.define('notice', Queued, (queued, job) => this.#run(queued, job))
  }

  /**
   * Delivers a notice exactly once, now or from the outbox when the ring is back. A bad name in a list
   * is a warning. Any other recipient who is not reached fails the job, once the rest have it.
   */
  send({ kind, to, content, references = [] }: NewNotice): Promise<OutboxItem> {
    return this.#jobs.submit(async () => {
      const addressing = await this.address(to)
      return parse(Queued, { kind, addressing, content, references }, 'the notice')
    })
  }

  /**
   * Expands lists. Throws `unknown_name` or `identity_changed`, unless the ring can't be asked. With
   * `outside`, an address that is in no ring is left among the failures, for the caller to route. A
   * ring that is silent for `patienceMs` counts as one that can't be asked.
   */
  async address(
    typed: readonly string[],
    { outside = false, patienceMs }: { outside?: boolean; patienceMs?: number } = {},
  ): Promise<Addressing> {
    const addresses = unique(typed.map((it) => addressFrom(it, this.#session.domain)))
    if (addresses.length === 0) throw new RingpostError('malformed', 'There is no recipient')
    checkLimit('recipients', addresses.length, 'The number of recipients')
    const contacts = contactsOf(this.#session)
    const reading = within(patienceMs, contacts.read()).then(({ pins }) => pins)
    try {
      const { mistakes, ...audience } = await within(
        patienceMs,
        expand(this.#session, addresses, reading),
      )
      const fatal = mistakes.filter(({ cause }) => !outside || cause !== 'outside')
      if (fatal.length > 0) throw refusalOf(fatal)
      return { addresses, audience, pins: [] }
    } catch (error) {
      if (!isTransient(error)) throw error
      // Even a read that fails loads what this device last saw.
      await Promise.allSettled([reading])
      const pins = addresses.flatMap((it) => contacts.state.pins.get(it) ?? [])
      return { addresses, audience: null, pins }
    }
  }

  /** What `address` would have thrown, had it reached the ring, is among the failures here. */
  async audienceOf({ addresses, audience, pins }: Addressing): Promise<Audience> {
    if (audience) return audience
    const reading = contactsOf(this.#session)
      .read()
      .then((state) => new Map([...state.pins, ...byName(pins)]))
    const { mistakes: _, ...found } = await expand(this.#session, addresses, reading)
    return found
  }

  /** For a gateway: whom outside mail to one of our names reaches. Throws `unknown_name` if nobody. */
  openTo(address: string): Promise<Opening> {
    return openingOf(this.#session, address)
  }

  /** Tries the deferred addresses again. The result has only those who are not in `audience` yet. */
  async resume({ accounts, deferred }: Audience): Promise<Audience> {
    const found = await this.audienceOf({ addresses: deferred, audience: null, pins: [] })
    // The sender was told that these are end to end, and the pin may have gone since.
    const detail = 'it was to go end to end, and is now in no ring that we have pinned'
    const failures = found.failures.map((it) => keptIn(it, detail))
    return { ...found, failures, accounts: found.accounts.filter((it) => !accounts.includes(it)) }
  }

  /** What a job throws while some addresses are deferred, so that it waits in the outbox. */
  stillDeferred({ deferred }: Audience): RingpostError {
    return peersAway(deferred)
  }

  /** Take these before pushing. They keep the notice's data, at this account's cost. */
  holdings({ references, postmark }: NoticeHolds, accounts: readonly string[]): Holding[] {
    return accounts.map((recipient) => ({ references, hold: postmark, recipient }))
  }

  /** Remembers who holds the names that were given, so that a later change of holder is noticed. */
  pin({ met }: Audience): Promise<void> {
    return meet(this.#session, met)
  }

  /** Yields as it goes. Safe to repeat: a recipient takes each postmark once. */
  push(kind: string, message: NoticeMessage, accounts: readonly string[]): AsyncGenerator<Pushed> {
    return pushNotice(this.#session, kind, message, accounts)
  }

  /**
   * Releases the holds of those among `failures` whose accounts are gone. The rest keep theirs,
   * since a release is final and a repeat of the push may yet reach them.
   */
  releaseForDeleted(message: NoticeHolds, failures: readonly Failure[]): Promise<void> {
    const gone = failures
      .filter(({ cause }) => cause === 'deleted' || cause === 'reissued')
      .flatMap(({ account }) => account ?? [])
    return this.#session.store.release(this.holdings(message, gone))
  }

  /** The accounts that have yet to take a notice which refers to data, on the edge's word. */
  async untaken({ references, postmark: reference }: NoticeHolds): Promise<string[]> {
    const { connection, identity } = this.#session
    const handle = references.flatMap(({ chunks }) => chunks)[0]?.handle
    if (!handle) throw new RingpostError('malformed', 'A notice with no data leaves no trace')
    const accounts: string[] = []
    await eachPage(async (after) => {
      const request = { handle, holder: identity.account, reference, after }
      const { recipients, next } = await connection.call('blocks/untaken', request)
      accounts.push(...recipients.filter((it) => v.is(Account, it)))
      return next
    })
    return accounts
  }

  /** A failure for each of the accounts that has been deleted. */
  async losses(accounts: readonly string[]): Promise<Failure[]> {
    const losses = [...(await this.#session.rings.sort(accounts))].map(async ([ring, own]) => {
      try {
        const entries = await ring.directory.lookup(own.map(nameOf), { maxAge: 0 })
        return zip(own, entries).flatMap(([account, entry]) => lossOf(account, entry) ?? [])
      } catch (error) {
        // A peer that can't be asked has not said that anyone is gone.
        if (ring !== this.#session && isPeerFault(error)) return []
        throw error
      }
    })
    return (await Promise.all(losses)).flat()
  }

  /** The accounts of the people who are among a group's `members` or `owners`, at any depth. */
  async peopleIn(group: string, list: 'members' | 'owners'): Promise<string[]> {
    const { directory } = this.#session
    const entry = only(await directory.lookup([group], { maxAge: 0 }))
    if (entry?.type !== 'group') return []
    const { people } = await closureOf(directory, [...entry[list].active.keys()], { maxAge: 0 })
    return people.map(({ account }) => account)
  }

  /** The account that a name comes to through any aliases, or null if that is not a person. */
  async holderOf(typed: string): Promise<string | null> {
    const { directory, domain } = this.#session
    const lookUp = async (name: string): Promise<Entry | null> =>
      only(await directory.lookup([name], { maxAge: FRESH_FOR_MS }))
    const passed = new Set<string>()
    let entry = await lookUp(fullName(typed, domain))
    while (entry?.type === 'alias' && !entry.suspended && !passed.has(entry.target)) {
      const { target } = entry
      passed.add(target)
      entry = await lookUp(nameOf(target))
      if (entry?.account !== target) return null
    }
    return entry?.type === 'person' ? entry.account : null
  }

  async #run(queued: Queued, job: Job<Queued>): Promise<void> {
    const { kind, addressing, content, references } = queued
    const audience = await this.audienceOf(addressing)
    if (!addressing.audience)
      await job.saveProgress({ ...queued, addressing: { ...addressing, audience } })
    const recipients = addressing.addresses
    const message = { recipients, time: job.created, postmark: job.id, content, references }
    await job.upload(this.holdings(message, audience.accounts))
    const failures = [...audience.failures]
    for await (const pushed of this.push(kind, message, audience.accounts))
      failures.push(...pushed.failures)
    await this.pin(audience)
    await this.releaseForDeleted(message, failures)

    if (audience.deferred.length > 0) {
      // Those who have it already take the repeat as one.
      await job.saveProgress({
        ...queued,
        addressing: { addresses: recipients, audience: null, pins: audience.met },
      })
      throw peersAway(audience.deferred)
    }

    for (const failure of failures.filter(({ list }) => list))
      this.#session.warn(new RingpostError('unknown_name', explainFailure(failure)))
    const direct = failures.filter(({ list }) => !list)
    if (direct.length > 0)
      throw new RingpostError('unknown_name', direct.map(explainFailure).join('. '))
  }
}
