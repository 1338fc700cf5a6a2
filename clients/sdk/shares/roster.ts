/** A roster is one key, sealed to each of its holders. It is kept in blocks, as it can be large. */
import * as v from 'valibot'
import type { BlockPointer } from '#shared/block'
import { randomId } from '#shared/bytes'
import { decodeVersioned, encodeVersioned } from '#shared/cbor'
import { inGroups } from '#shared/collections'
import type { UserKey } from '#shared/directory/change'
import type { Person } from '#shared/directory/entry'
import { hasCode } from '#shared/errors'
import { hash } from '#shared/hash'
import { Account } from '#shared/names'
import { Bytes, Count } from '#shared/schema'
import type { Scope } from '#shared/signature'
import { seal } from '../crypto/sealing.ts'
import type { Session } from '../session.ts'

const HOLDERS_PER_BLOCK = 512

const Holder = v.object({
  account: Account,
  /** Which of the account's user keys it is sealed to. A newer one means that a device has left. */
  userKey: Count,
  sealed: Bytes,
})
export type Holder = v.InferOutput<typeof Holder>

const Roster = v.object({ holders: v.array(Holder) })

export async function storeRoster(
  { blocks, identity }: Session,
  scope: Scope,
  key: Uint8Array,
  people: Person[],
): Promise<BlockPointer[]> {
  const holders: Holder[] = []
  for (const { account, userKeys } of people) {
    const userKey = userKeys.length - 1
    holders.push({
      account,
      userKey,
      sealed: await seal((userKeys[userKey] as UserKey).sealKey, scope, key),
    })
  }
  const holds = [{ holder: identity.account, reference: randomId() }]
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
      (it) => decodeVersioned(Roster, it, 'the roster').holders,
    )
  } catch (error) {
    if (hasCode(error, 'malformed', 'missing_block', 'limit_exceeded')) return null
    throw error
  }
}
