import * as v from 'valibot'
import { derivedId } from './hash.ts'
import { Account } from './names.ts'
import { Hex256, Id, matching, Time, upTo } from './schema.ts'

/** Names a block by the hash of its bytes. The size lets both sides bound a read beforehand. */
export const BlockPointer = v.object({ handle: Hex256, size: upTo('blockBytes') })
export type BlockPointer = v.InferOutput<typeof BlockPointer>

export const BEARER = 'bearer'

/** The reference under which channels hold their chunks. */
export const CHUNKS = '0'.repeat(32)

/** One reason to keep a block. Releasing it is final, so a late release can't cancel a newer one. */
export const Hold = v.object({
  /** Who answers for the space. */
  holder: Account,
  /** Who else may release it: a notice's recipient, or whoever has been told the reference. */
  recipient: v.optional(v.union([Account, v.literal(BEARER)])),
  /** The holder's space or channel, as in `space/<name>/<id>`. Any writer there may release it. */
  space: v.optional(
    matching(/^(space|channel)\/[a-z0-9._-]{1,64}\/[0-9a-f]{32}$/, "a space's label"),
  ),
  /** The holder's grant that a guest took it under. */
  grant: v.optional(Id),
  /** From then on it counts as released, except that it is charged for until it is collected. */
  expires: v.optional(Time),
  reference: Id,
})
export type Hold = v.InferOutput<typeof Hold>

/** The hold on the blocks in which an account hands out shared keys. Quotas leave room for these. */
export function rosterHold(holder: string): Hold {
  return { holder, reference: derivedId('rosters', holder) }
}

export const Holding = v.object({ hold: Hold, handles: v.array(Hex256) })
export type Holding = v.InferOutput<typeof Holding>
