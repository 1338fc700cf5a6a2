/** Each restore from a backup starts a generation, which the authority signs. */
import * as v from 'valibot'
import { Count, Id, Time } from './schema.ts'
import { checkSigned, readSigned, type Scope, type Signed } from './signature.ts'

/** On every answer of a ring that has been restored: its generation. */
export const GENERATION_HEADER = 'ringpost-generation'
/**
 * On every answer while a backup is open: the map's epoch. A client sends back the newest that it
 * has seen, so that nothing it does because of a write after the cut can land before the cut.
 */
export const EPOCH_HEADER = 'ringpost-epoch'

export const Restore = v.object({
  /** The time in seconds, or more if need be. So it rises even if one backup is restored twice. */
  generation: Count,
  time: Time,
  backup: v.object({ id: Id, time: Time }),
})
export type Restore = v.InferOutput<typeof Restore>

export function restoreScope(authority: string): Scope {
  return { label: 'restore', authority, address: '' }
}

export async function openRestore(authority: string, signed: Signed): Promise<Restore> {
  await checkSigned(signed, authority, restoreScope(authority))
  return readSigned(Restore, signed, 'the restore')
}
