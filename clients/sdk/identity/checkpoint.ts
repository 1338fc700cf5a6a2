/**
 * What a device has seen, for one that it links. Without it, the edge could show the new device any
 * past, such as one in which a stolen device was never removed.
 */
import * as v from 'valibot'
import { decodeVersioned, encodeVersioned } from '#shared/cbor'
import { entryLocator } from '#shared/directory/change'
import { hasCode, RingpostError } from '#shared/errors'
import { nameOf } from '#shared/names'
import { HandedPin } from '../pins.ts'
import type { Session } from '../session.ts'
import { Reference } from '../store/chunks.ts'

export const Checkpoint = v.object({
  /** The account's own entry, which must be pinned before anything is read. */
  entry: HandedPin,
  /** Every other pin. Null if the account had no room for them. */
  others: v.nullable(Reference),
})
export type Checkpoint = v.InferOutput<typeof Checkpoint>

const Others = v.object({ pins: v.array(HandedPin) })

export async function makeCheckpoint(session: Session): Promise<Checkpoint> {
  const { identity, directory, heads } = session
  await identity.refresh(directory, 0)
  const entry = await heads.pins.handOver(entryLocator(nameOf(identity.account)))
  const pins = (await heads.pins.handOverAll()).filter(({ address }) => address !== entry.address)
  return { entry, others: await storeBriefly(session, encodeVersioned({ pins })) }
}

export async function adoptOthers({ store, heads }: Session, others: Reference): Promise<void> {
  const { pins } = decodeVersioned(Others, await store.get(others), 'the checkpoint')
  await heads.pins.inherit(pins)
}

/** A released block is kept for days, and a link code lasts an hour at most. */
async function storeBriefly({ store, warn }: Session, data: Uint8Array): Promise<Reference | null> {
  try {
    const { reference, hold } = await store.put(data, { private: true })
    await store.release([{ references: [reference], hold }])
    return reference
  } catch (cause) {
    // Being over a quota must not keep anyone from replacing a device.
    if (!hasCode(cause, 'quota_exceeded', 'rate_limited')) throw cause
    const message = `The new device can't be told all that this one has seen: ${cause.message}`
    warn(new RingpostError(cause.code, message, { cause }))
    return null
  }
}
