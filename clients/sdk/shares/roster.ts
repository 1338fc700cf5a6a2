/** A roster is one key, sealed to each of its holders. It is kept in blocks, as it can be large. */
import * as v from 'valibot'
import { type BlockPointer, rosterHold } from '#shared/block'
import { decodeEnclosed, encodeVersioned } from '#shared/cbor'
import { inGroups } from '#shared/collections'
import type { UserKey } from '#shared/directory/change'
import type { Person } from '#shared/directory/entry'
import { hasCode } from '#shared/errors'
import { hash } from '#shared/hash'
import { Account } from '#shared/names'
import { Bytes, Count, Id } from '#shared/schema'
import type { Scope } from '#shared/signature'
import { seal } from '../crypto/sealing.ts'
import { GuestKeys } from '../guests/guest.ts'
import type { StandingGuest } from '../guests/standing-guests.ts'
import type { Session } from '../session.ts'

const HOLDERS_PER_BLOCK = 128

const Holder = v.object({
  /** For a guest, the giver's. */
  account: Account,
  /** Which of the account's user keys it is sealed to. A newer one means that a device has left. */
  userKey: Count,
  guest: v.optional(v.object({ ...GuestKeys.entries, id: Id })),
  sealed: Bytes,
})
export type Holder = v.InferOutput<typeof Holder>

/** Someone who is owed the key. */
export type Recipient = Omit<Holder, 'sealed'> & { sealKey: Uint8Array }

const Roster = v.object({ holders: v.array(Holder) })

export function recipientsOf(people: Person[], guests: StandingGuest[]): Recipient[] {
  const members = people.map(({ account, userKeys }) => {
    return { account, userKey: userKeys.length - 1, sealKey: (userKeys.at(-1) as UserKey).sealKey }
  })
  const others = guests.map(({ giver, ...guest }) => ({
    account: giver,
    userKey: 0,
    guest,
    sealKey: guest.sealKey,
  }))
  return [...members, ...others]
}

/** Equal for a holder and a recipient only if the key was sealed to the very same public key. */
export function holderName({ account, userKey, guest }: Omit<Holder, 'sealed'>): string {
  return `${account} ${guest?.id ?? userKey}`
}

export async function storeRoster(
  { blocks, identity }: Session,
  scope: Scope,
  key: Uint8Array,
  recipients: Recipient[],
): Promise<BlockPointer[]> {
  const holders: Holder[] = []
  for (const { sealKey, ...holder } of recipients)
    holders.push({ ...holder, sealed: await seal(sealKey, scope, key) })
  const holds = [rosterHold(identity.account)]
  const deposits = await Promise.all(
    inGroups(holders, { count: HOLDERS_PER_BLOCK }).map(async (group) => {
      const bytes = encodeVersioned({ holders: group })
      return { handle: await hash(bytes), bytes, holds }
    }),
  )
  await blocks.put(deposits)
  return deposits.map(({ handle, bytes }) => ({ handle, size: bytes.length }))
}

/** Null if the issuer named blocks that hold no roster, in which case nobody can say who has the key. */
export async function loadRoster(
  { blocks }: Session,
  pointers: BlockPointer[],
): Promise<Holder[] | null> {
  try {
    return (await blocks.get(pointers)).flatMap(
      (it) => decodeEnclosed(Roster, it, 'the roster').holders,
    )
  } catch (error) {
    if (hasCode(error, 'malformed', 'missing_block', 'limit_exceeded')) return null
    throw error
  }
}
