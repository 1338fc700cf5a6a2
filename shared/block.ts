import * as v from 'valibot'
import { Account } from './names.ts'
import { Hex256, Id, upTo } from './schema.ts'

/** Names a block by the hash of its bytes. The size lets both sides bound a read beforehand. */
export const BlockPointer = v.object({ handle: Hex256, size: upTo('blockBytes') })
export type BlockPointer = v.InferOutput<typeof BlockPointer>

export const BEARER = 'bearer'

/** One reason to keep a block. Releasing it is final, so a late release can't cancel a newer one. */
export const Hold = v.object({
  /** Who answers for the space. */
  holder: Account,
  /** Who else may release it: a notice's recipient, or whoever has been told the reference. */
  recipient: v.optional(v.union([Account, v.literal(BEARER)])),
  reference: Id,
})
export type Hold = v.InferOutput<typeof Hold>

export const Holding = v.object({ hold: Hold, handles: v.array(Hex256) })
export type Holding = v.InferOutput<typeof Holding>
