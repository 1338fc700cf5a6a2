/** The entries of a batch are encrypted together, so a batch costs one encryption and one signature. */
import * as v from 'valibot'
import { DEAD_TAG, REPLY_TAG_PREFIX } from '#shared/api/queues'
import { type Batch, type BatchBody, batchScope, checkBatchSignature, Tag } from '#shared/batch'
import { decodeEnclosed, encodeVersioned } from '#shared/cbor'
import { RingpostError } from '#shared/errors'
import { addressOf, type Locator } from '#shared/head'
import { Bytes, Count, Id } from '#shared/schema'
import type { Scope, Signed } from '#shared/signature'
import { lock, unlock } from '../crypto/locked.ts'
import type { Session } from '../session.ts'
import type { Share } from '../shares/share.ts'
import { LargeValue } from './large-values.ts'

/** Why an entry was given up on. */
export const DeadLetter = v.object({
  reason: v.string(),
  attempts: Count,
  /** Who pushed the original, as the consumer that gave up on it says. */
  sender: v.string(),
})
export type DeadLetter = v.InferOutput<typeof DeadLetter>

export const Entry = v.object({
  /** The value in CBOR, or where that is stored if it is large. */
  value: v.union([Bytes, LargeValue]),
  /** On a request: where its reply goes. On a reply: which request it answers. */
  replyTo: v.optional(v.object({ tag: Tag, id: Id })),
  dead: v.optional(DeadLetter),
})
export type Entry = v.InferOutput<typeof Entry>

const Entries = v.object({ entries: v.array(Entry) })

/** One tag of one queue that exists. */
export interface Line {
  share: Share
  queue: Locator
  tag: string
}

export type BatchTerms = Pick<BatchBody, 'time' | 'delayed' | 'expires' | 'producer' | 'sequence'>

export async function sealBatch(
  session: Session,
  line: Line,
  terms: BatchTerms,
  entries: Entry[],
): Promise<Signed> {
  const { authority, connection } = session
  const key = await line.share.currentKey()
  const { signer, by } = connection.voice
  const header = {
    ...terms,
    queue: addressOf(authority, line.queue),
    tag: line.tag,
    count: entries.length,
    by,
  }
  const body: BatchBody = {
    ...header,
    sealed: lock(key, scopeOf(authority, header), encodeVersioned({ entries })),
  }
  return signer.signBody(batchScope(authority, body.queue), body)
}

export async function openBatch(
  { authority, directory }: Session,
  line: Line,
  batch: Batch,
): Promise<Entry[]> {
  await checkBatchSignature(authority, addressOf(authority, line.queue), batch)
  // Poppers write dead letters and replies, and prove their part by having the key.
  const byPoppers = line.tag === DEAD_TAG || line.tag.startsWith(REPLY_TAG_PREFIX)
  await (byPoppers ? directory.signer(batch.by) : line.share.checkAuthor(batch.by))
  return unlockEntries(authority, line.share, { ...batch, tag: line.tag })
}

/** It does not check who wrote them. */
export async function unlockEntries(
  authority: string,
  keys: Pick<Share, 'keyAt'>,
  batch: Batch,
): Promise<Entry[]> {
  const content = await unlock(keys, scopeOf(authority, batch), batch.sealed, decodeEnclosed)
  const { entries } = decodeEnclosed(Entries, content, 'the batch')
  if (entries.length === batch.count) return entries
  throw new RingpostError('malformed', 'The batch does not hold as many entries as it says')
}

/** Bound to the signer and the tag, so that nobody can pass off another's ciphertext elsewhere. */
function scopeOf(
  authority: string,
  { queue, tag, by }: Pick<BatchBody, 'queue' | 'tag' | 'by'>,
): Scope {
  return { label: 'queue entry', authority, address: `${queue} ${tag} ${by.key}` }
}
