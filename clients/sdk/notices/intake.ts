/** Taking notices in: verify, hold the data, append, and only then release the sender's holds. */

import type { Batch } from '#shared/batch'
import { inGroups, unique, zip } from '#shared/collections'
import { hasCode, isUnreadable, type RingpostError, unreadableCodes } from '#shared/errors'
import { byHalving } from '#shared/halving'
import { nameOf } from '#shared/names'
import { type Pin, pinOf } from '../contacts/contact-log.ts'
import { contactsOf, meet } from '../contacts/contacts.ts'
import type { Log } from '../log/log.ts'
import type { RingAccess } from '../peers/rings.ts'
import { isPeerFault } from '../peers/visit.ts'
import type { Session } from '../session.ts'
import type { Deposit } from '../store/blocks.ts'
import { chunksOf } from '../store/chunks.ts'
import { depositsFor } from '../store/store.ts'
import { cautionsAbout } from './cautions.ts'
import { type Notice, openNotice } from './format.ts'

const CHUNKS_PER_COPY = 8

/** Faults that a newer release, a mended ring or more room would not have. */
export const NOT_THE_NOTICE = [
  'tampering',
  'unsupported_format',
  'peer_unavailable',
  'peer_refused',
  'quota_exceeded',
] as const

/** How notices of one kind become the records of a log. */
export interface Intake<State, Record> {
  /** The log remembers each notice's id, so always take a kind into the same one. */
  into: Log<State, Record>
  /**
   * The record for a notice. Its data is held under `notice.id`. Throw a `malformed` RingpostError to
   * have the notice set aside.
   */
  record(notice: Notice): Record
  /** Addresses besides the signer's by which a notice can be blocked. */
  onBehalfOf?(notice: Omit<Notice, 'cautions'>): string[]
}

/** What became of the notices that were waiting. */
export interface Taken {
  taken: number
  /** Repeats of notices that the account has taken before. They are dropped. */
  replayed: number
  /** Why each of the notices that were set aside could not be opened. */
  setAside: string[]
}

interface Outcome {
  taken: number
  replayed: number
  /** Every batch that is not here has been dealt with. */
  faults: Map<Batch, RingpostError>
}

interface Opened<Record> {
  batch: Batch
  notice: Notice
  record: Record
  pin: Pin
}

/** Each sender's ring is dealt with on its own, so one that is down keeps nobody else's notices out. */
export async function takeBatches<State, Record>(
  session: Session,
  kind: string,
  batches: Batch[],
  intake: Intake<State, Record>,
): Promise<Outcome> {
  const whole: Outcome = { taken: 0, replayed: 0, faults: new Map() }
  const senderOf = ({ by }: Batch): string => by.account ?? session.identity.account
  for (const [from, senders] of await session.rings.sort(unique(batches.map(senderOf)))) {
    const own = batches.filter((batch) => senders.includes(senderOf(batch)))
    const { taken, replayed, faults } = await takeFrom(session, from, kind, own, intake).catch(
      (error: unknown): Outcome => {
        if (from === session || !isPeerFault(error)) throw error
        return { taken: 0, replayed: 0, faults: new Map(own.map((batch) => [batch, error])) }
      },
    )
    whole.taken += taken
    whole.replayed += replayed
    for (const [batch, fault] of faults) whole.faults.set(batch, fault)
  }
  return whole
}

async function takeFrom<State, Record>(
  session: Session,
  from: RingAccess,
  kind: string,
  batches: Batch[],
  { into, record, onBehalfOf }: Intake<State, Record>,
): Promise<Outcome> {
  const { identity, organisation } = session
  const [{ pins, blocked }] = await Promise.all([
    contactsOf(session).read(),
    into.read(),
    lookUpSenders(from, batches),
  ])
  const faults = new Map<Batch, RingpostError>()
  const opened: Opened<Record>[] = []
  const unwanted: Omit<Notice, 'cautions'>[] = []
  for (const batch of batches) {
    const isBlocked = blocked.has(nameOf(batch.by.account ?? ''))
    try {
      const signed = await openNotice(session, kind, batch, from)
      if (isBlocked || onBehalfOf?.(signed).some((address) => blocked.has(address))) {
        unwanted.push(signed)
        continue
      }
      const author = await from.directory.author(batch.by)
      const cautions = await cautionsAbout(from, pins, author, batch.by.key)
      // Wherever the data is now, it will be in our own ring before the record is appended.
      const references = signed.references.map((it) => ({ ...it, home: organisation.domain }))
      const notice = { ...signed, references, cautions }
      opened.push({ batch, notice, record: into.check(record(notice)), pin: pinOf(author) })
    } catch (error) {
      if (!isUnreadable(error) && !hasCode(error, ...NOT_THE_NOTICE)) throw error
      if (!isBlocked) faults.set(batch, error)
    }
  }

  const fresh = opened.filter(
    ({ notice: { id } }, index) =>
      !into.has(id) && opened.findIndex((it) => it.notice.id === id) === index,
  )
  const met = [...new Map(fresh.map(({ pin }) => [pin.account, pin])).values()]
  const keeping =
    from === session ? hold(session, fresh, faults) : copyHome(session, from, fresh, faults)
  const [held] = await Promise.all([keeping, meet(session, met)])
  await into.appendOnce(held.map((it) => ({ id: it.notice.id, record: it.record })))
  // A repeat of a notice that could not be held shares its fault.
  const safe = opened.filter(({ notice }) => into.has(notice.id))
  for (const { batch, notice } of opened.filter((it) => !safe.includes(it))) {
    const first = fresh.find((it) => it.notice.id === notice.id) as Opened<Record>
    faults.set(batch, faults.get(first.batch) as RingpostError)
  }
  const done = [...safe.map(({ notice }) => notice), ...unwanted]
  const holdings = done.map(({ references, postmark, sender }) => {
    return { references, hold: postmark, holder: sender, recipient: identity.account }
  })
  await from.blocks.release(depositsFor(identity.account, holdings))
  return { taken: held.length, replayed: safe.length - held.length, faults }
}

/** One request for all the senders. Whatever goes wrong shows again on the notice concerned. */
async function lookUpSenders({ directory }: RingAccess, batches: Batch[]): Promise<void> {
  const names = unique(batches.flatMap(({ by }) => (by.account ? nameOf(by.account) : [])))
  await directory.lookup(names, { maxAge: 0 }).catch((error: unknown) => {
    if (!hasCode(error, 'tampering', 'unsupported_format')) throw error
  })
}

/** Returns those whose data is now in our own ring, so that it outlives the sender's. */
async function copyHome<Record>(
  { blocks, identity }: Session,
  from: RingAccess,
  notices: Opened<Record>[],
  faults: Map<Batch, RingpostError>,
): Promise<Opened<Record>[]> {
  async function* deposits({ references, id }: Notice): AsyncGenerator<Deposit> {
    const holds = [{ holder: identity.account, reference: id }]
    for (const chunks of inGroups(references.flatMap(chunksOf), { count: CHUNKS_PER_COPY })) {
      for (const [{ handle }, bytes] of zip(chunks, await from.blocks.get(chunks)))
        yield { handle, bytes, holds }
    }
  }
  for (const { batch, notice } of notices) {
    await blocks.put(deposits(notice)).catch((error: unknown) => {
      if (!isUnreadable(error) && !hasCode(error, 'quota_exceeded')) throw error
      faults.set(batch, error)
    })
  }
  return notices.filter(({ batch }) => !faults.has(batch))
}

/** Returns those that were held, which leaves out any whose data is not there. */
function hold<Record>(
  { store }: Session,
  notices: Opened<Record>[],
  faults: Map<Batch, RingpostError>,
): Promise<Opened<Record>[]> {
  return byHalving(notices, {
    codes: unreadableCodes,
    async work(some) {
      await store.hold(
        some.map(({ notice }) => ({ references: notice.references, hold: notice.id })),
      )
      return some
    },
    onBad: ({ batch }, error) => void faults.set(batch, error),
  })
}
