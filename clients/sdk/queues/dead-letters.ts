/** Moving an entry that can't be delivered to its queue's dead letters. */
import { DEAD_TAG } from '#shared/api/queues'
import { encode } from '#shared/cbor'
import { isTransient, RingpostError } from '#shared/errors'
import { nameOf } from '#shared/names'
import type { Session } from '../session.ts'
import type { DeadLetter, Entry } from './entries.ts'
import { holdAgain, isLarge, releaseValues } from './large-values.ts'
import type { Producer } from './producer.ts'
import type { Delivered } from './reader.ts'

export interface Burial {
  session: Session
  producer: Producer
  maxAttempts: number
  /** Whether an unreadable entry takes its batch's bytes along. One entry of a batch is enough. */
  withBatch: boolean
  /** Removes the original. It is called once the dead letter is safe, in the ring or the outbox. */
  acknowledge(): Promise<void>
}

export async function bury(
  { batch, index, attempt, read }: Delivered,
  burial: Burial,
): Promise<void> {
  const because = (reason: string): DeadLetter => ({
    reason: reason.slice(0, 400),
    attempts: attempt - 1,
    sender: nameOf(batch.by.account ?? ''),
  })
  if (read instanceof RingpostError) {
    const dead = because(`Entry ${index} of its batch can't be read: ${read.message}`)
    return move({ value: encode(burial.withBatch ? batch.signed : null), dead }, burial)
  }
  const dead = because(`It was not acknowledged in ${burial.maxAttempts} attempts`)
  return move({ ...read.entry, dead }, burial)
}

/**
 * A large value gets a hold of its own. The original's may expire, or be released by a consumer that
 * finishes late, and an entry can be buried twice.
 */
async function move(entry: Entry, { session, producer, acknowledge }: Burial): Promise<void> {
  const push = (value: Entry['value']): Promise<unknown> =>
    producer.push({ entry: { ...entry, value }, tag: DEAD_TAG, delay: 0, expiresIn: null })
  const original = entry.value
  const own = isLarge(original) && (await holdAgain(session, original).catch(unlessTransient))
  if (!own) return push(original).then(acknowledge)

  await push(own).catch(async (error: unknown) => {
    await releaseValues(session, [own])
    throw error
  })
  await acknowledge()
  await releaseValues(session, [original])
}

/** A guest with no room can take no hold. Sharing the original's is better than blocking the queue. */
function unlessTransient(error: unknown): undefined {
  if (!(error instanceof RingpostError) || isTransient(error)) throw error
}
