import * as v from 'valibot'
import { Account } from './names.ts'
import { Bytes, Count, Hex256 } from './schema.ts'

/** Who signed something: a key, and for a member's device, whose it claims to be and as of when. */
export const Author = v.object({
  key: Hex256,
  account: v.optional(Account),
  /** The version of the account's directory entry that lists the key. */
  version: v.optional(Count),
  /** For a guest, in place of an account: the signed grant that names the key. */
  grant: v.optional(v.pipe(Bytes, v.maxLength(2048))),
})
export type Author = v.InferOutput<typeof Author>
