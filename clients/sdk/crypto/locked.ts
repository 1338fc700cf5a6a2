/** A box, with the number of the key that opens it. */
import * as v from 'valibot'
import { decodeVersioned, encodeVersioned } from '#shared/cbor'
import { Bytes, Count } from '#shared/schema'
import type { Scope } from '#shared/signature'
import { decrypt, encrypt } from './box.ts'

export interface NumberedKey {
  index: number
  key: Uint8Array
}

const Locked = v.object({ key: Count, box: Bytes })

export function lock({ index, key }: NumberedKey, scope: Scope, content: Uint8Array): Uint8Array {
  return encodeVersioned({ key: index, box: encrypt(key, scope, content) })
}

export async function unlock(
  keys: { keyAt(index: number): Promise<Uint8Array> },
  scope: Scope,
  locked: Uint8Array,
  decode = decodeVersioned,
): Promise<Uint8Array> {
  const { key, box } = decode(Locked, locked, `the ${scope.label}`)
  return decrypt(await keys.keyAt(key), scope, box)
}
