/** A frame is one append: records signed together with their place in the chain, then encrypted. */
import * as v from 'valibot'
import { Author } from '#shared/author'
import { hasCode, RingpostError } from '#shared/errors'
import { Bytes, Count, Hex256, Id, Time } from '#shared/schema'
import { checkSigned, readSigned, type Scope } from '#shared/signature'
import { lock, type NumberedKey, unlock } from '../crypto/locked.ts'
import { senderOf } from '../sender.ts'
import type { Voice } from '../transport.ts'

/** Whose log it is: the keys that its frames are encrypted under, and who may write them. */
export interface LogAccess {
  /** Several accounts write to it, so no writer's word is taken for the state: it has no snapshots. */
  readonly shared?: boolean
  /** The key for new frames, from a view that is fresh enough to encrypt to. */
  currentKey(): Promise<NumberedKey>
  /** Makes sure that `currentKey` knows of every removal so far, not only of those a minute old. */
  recheck?(): Promise<void>
  keyAt(index: number): Promise<Uint8Array>
  /** Throws unless the author was allowed to write. */
  checkAuthor(by: Author): Promise<void>
  /** Told who signed the newest head, once that has been checked. */
  noteSigner?(by: Author): Promise<void>
}

export const EncodedRecord = v.object({ id: v.optional(Id), value: Bytes })
export type EncodedRecord = v.InferOutput<typeof EncodedRecord>

export const Frame = v.object({
  by: Author,
  time: Time,
  /** That of the writer's `LogType`, if it has one. */
  version: v.optional(Count),
  records: v.array(EncodedRecord),
})
export type Frame = v.InferOutput<typeof Frame>

const FrameBody = v.object({ ...Frame.entries, previous: Hex256 })

export async function sealFrame(
  scope: Scope,
  key: NumberedKey,
  voice: Voice,
  frame: Frame,
  previous: string,
): Promise<Uint8Array> {
  return lock(key, scope, await voice.signer.signBody(scope, { ...frame, previous }))
}

/**
 * The faults for which a frame is skipped and reported. Any other stops the reading. In a shared log
 * any writer could claim a newer format, and must not shut everyone out by it.
 */
export function isFrameFault(error: unknown, { shared }: LogAccess): error is RingpostError {
  if (hasCode(error, 'unsupported_format')) return shared === true
  return hasCode(
    error,
    'undecryptable',
    'malformed',
    'bad_signature',
    'forbidden',
    'limit_exceeded',
  )
}

export function authorOf({ by }: { by: Author }): string {
  return by.account ?? `guest ${senderOf(by).guest}`
}

export async function openFrame(
  scope: Scope,
  access: LogAccess,
  sealed: Uint8Array,
  chain: string,
): Promise<Frame> {
  const signed = await unlock(access, scope, sealed)
  const { previous, ...frame } = readSigned(FrameBody, signed, 'the record')
  if (previous !== chain)
    throw new RingpostError('bad_signature', 'The record was signed for another place')
  await checkSigned(signed, frame.by.key, scope)
  await access.checkAuthor(frame.by)
  return frame
}
