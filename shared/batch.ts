import * as v from 'valibot'
import { Author } from './author.ts'
import { checkLimit, limits } from './limits.ts'
import { Bytes, Count, Hex256, Id, matching, Time, upTo } from './schema.ts'
import { checkSigned, hashBody, readSigned, type Scope, type Signed } from './signature.ts'

/** A queue has one independent line of entries for each tag. The empty tag is the usual one. */
export const Tag = matching(/^[a-z0-9-]{0,32}$/, 'a tag of up to 32 letters, digits and hyphens')

const BatchBody = v.object({
  /** The address of the queue. */
  queue: Hex256,
  tag: Tag,
  /** Orders the batch. A producer's times never go backwards, delayed batches aside. */
  time: Time,
  /** Whether the entries stay hidden until `time`. */
  delayed: v.boolean(),
  expires: v.nullable(Time),
  producer: Id,
  sequence: Count,
  count: upTo('entriesPerBatch', 1),
  by: Author,
  /** The entries, encrypted together. */
  sealed: Bytes,
})
export type BatchBody = v.InferOutput<typeof BatchBody>

export interface Batch extends BatchBody {
  signed: Signed
  bodyHash: string
  /** Sorts as the queue does, and commits to the content. */
  id: string
}

export const BatchId = matching(
  /^[0-9a-f]{14}\/[0-9a-f]{32}\/[0-9a-f]{14}\/[0-9a-f]{32}$/,
  'a batch id',
)

/** Some entries of one batch: in hex, a number whose bit i stands for entry i. */
export const Entries = matching(
  new RegExp(`^[0-9a-f]{1,${limits.entriesPerBatch / 4}}$`),
  'a set of entries in hex',
)

export function batchScope(authority: string, queue: string): Scope {
  return { label: 'batch', authority, address: queue }
}

export async function readBatch(signed: Signed): Promise<Batch> {
  checkLimit('batchBytes', signed.length, 'The batch')
  const body = readSigned(BatchBody, signed, 'the batch')
  const bodyHash = await hashBody(signed)
  const id = [sortable(body.time), body.producer, sortable(body.sequence), bodyHash.slice(0, 32)]
  return { ...body, signed, bodyHash, id: id.join('/') }
}

/** Checks that the key which the batch names signed it for `queue`, but not whose key that is. */
export function checkBatchSignature(authority: string, queue: string, batch: Batch): Promise<void> {
  return checkSigned(batch.signed, batch.by.key, batchScope(authority, queue), batch.bodyHash)
}

export function readBatchId(id: string): { time: number; producer: string } {
  const [time = '', producer = ''] = id.split('/')
  return { time: Number.parseInt(time, 16), producer }
}

function sortable(number: number): string {
  return number.toString(16).padStart(14, '0')
}

export function toMask(entries: string): bigint {
  return BigInt(`0x${entries}`)
}

export function toEntries(mask: bigint): string {
  return mask.toString(16)
}

export function firstEntries(count: number): bigint {
  return (1n << BigInt(count)) - 1n
}

export function maskOf(indexes: Iterable<number>): bigint {
  let mask = 0n
  for (const index of indexes) mask |= 1n << BigInt(index)
  return mask
}

export function indexesOf(mask: bigint): number[] {
  const digits = mask.toString(2)
  const indexes: number[] = []
  for (let index = 0; index < digits.length; index++) {
    if (digits[digits.length - 1 - index] === '1') indexes.push(index)
  }
  return indexes
}
