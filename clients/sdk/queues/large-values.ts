/**
 * A large value goes through the store, so that it is fetched only by whoever pops it. Its entry
 * names a hold of its own, which any reader of the entry may release.
 */
import * as v from 'valibot'
import { BEARER, type Hold } from '#shared/block'
import { randomId } from '#shared/bytes'
import { Id, Time } from '#shared/schema'
import type { Session } from '../session.ts'
import type { Deposit } from '../store/blocks.ts'
import { Reference } from '../store/chunks.ts'
import { encryptData } from '../store/store.ts'

export const INLINE_BYTES = 128 * 1024

export const LargeValue = v.object({
  reference: Reference,
  hold: Id,
  holder: v.string(),
  grant: v.optional(Id),
  /** Nobody reads an expired entry, so its hold has to end by itself. */
  expires: v.optional(Time),
})
export type LargeValue = v.InferOutput<typeof LargeValue>

export function isLarge(value: Uint8Array | LargeValue): value is LargeValue {
  return !(value instanceof Uint8Array)
}

export async function storeValue(
  session: Session,
  bytes: Uint8Array,
  expires: number | null,
): Promise<LargeValue> {
  const { reference, blocks } = encryptData(session.self, bytes, true)
  const value = { ...withNewHold(session, reference), expires: expires ?? undefined }
  async function* deposits(): AsyncGenerator<Deposit> {
    for await (const block of blocks) yield { ...block, holds: [holdOf(value)] }
  }
  await session.blocks.put(deposits())
  return value
}

/** The same blocks for another entry, whatever becomes of the first. */
export async function holdAgain(session: Session, { reference }: LargeValue): Promise<LargeValue> {
  const value = withNewHold(session, reference)
  await session.blocks.put(depositsOf(value))
  return value
}

export function releaseValues(session: Session, values: LargeValue[]): Promise<void> {
  return session.blocks.release(values.flatMap(depositsOf))
}

function withNewHold({ self }: Session, reference: Reference): LargeValue {
  return { reference, hold: randomId(), holder: self.account, grant: self.grant?.id }
}

function holdOf({ hold, holder, grant, expires }: LargeValue): Hold {
  return { holder, recipient: BEARER, grant, reference: hold, expires }
}

function depositsOf(value: LargeValue): Deposit[] {
  const holds = [holdOf(value)]
  return value.reference.chunks.map(({ handle }) => ({ handle, holds }))
}
