/** Turning records into frames, and offering them to the ring. */
import { decode, encode } from '#shared/cbor'
import { inGroups } from '#shared/collections'
import { RingpostError } from '#shared/errors'
import type { Locator } from '#shared/head'
import { checkLimit, limits } from '#shared/limits'
import { advance, EMPTY_LOG, extendLog } from '#shared/log'
import { parse, type Schema } from '#shared/schema'
import { describe, forked } from '../pins.ts'
import type { Step } from './cache.ts'
import type { Follower, LogParts } from './follower.ts'
import { type EncodedRecord, sealFrame } from './frames.ts'
import { LogContent } from './snapshots.ts'

const ONE_FRAME = { count: 4096, weight: limits.frameBytes / 4, weigh }
export const ONE_WRITE = { weight: 6 * limits.frameBytes, weigh }

/** A record that every reader would have to skip is refused here. */
export function encodeRecord<Record>(
  schema: Schema<Record>,
  record: Record,
  id?: string,
): EncodedRecord {
  const value = encode(record)
  checkLimit('recordBytes', value.length, 'The record')
  decode(schema, value, 'the record')
  return { id, value }
}

/**
 * One compare-and-set. Win or lose, the projection then stands at the newest head. Nothing is tried
 * if it is `astray` of the follower's head, as it is after a failure halfway through catching up.
 */
export async function write<S, R>(
  parts: LogParts<S, R>,
  follower: Follower<S, R>,
  records: EncodedRecord[],
  generation?: number,
): Promise<'won' | 'lost' | 'astray'> {
  const { session, locator, access, snapshots, projection } = parts
  if (projection.misread && !access.shared) throw misread(locator)
  const base = follower.head ?? null
  const before = base
    ? parse(LogContent, base.content, 'the log')
    : { ...EMPTY_LOG, snapshot: null }
  if (before.chain !== projection.position.chain) return 'astray'
  const { frames, steps } = await seal(parts, records)
  const snapshot = await snapshots.next(before)
  const content = { ...(await extendLog(before, frames)).log, snapshot }

  const writing = session.heads.write({ locator, base, content, frames, generation })
  await Promise.allSettled([writing, snapshots.tend(projection, before.snapshot, snapshot)])
  const { won, head, seen, lost } = await writing
  if (lost) throw forked(locator)
  if (won && head.n === (base?.n ?? 0) + 1) await follower.followOwn(head, steps)
  else await follower.follow(head, seen)
  return won ? 'won' : 'lost'
}

async function seal<S, R>(
  { session, scope, access, projection }: LogParts<S, R>,
  records: EncodedRecord[],
): Promise<{ frames: Uint8Array[]; steps: Step[] }> {
  const key = await access.currentKey()
  const { voice } = session.connection
  const { version } = projection.type
  const frames: Uint8Array[] = []
  const steps: Step[] = []
  let end = projection.position
  for (const group of inGroups(records, ONE_FRAME)) {
    const frame = { by: voice.by, time: session.connection.now(), version, records: group }
    const sealed = await sealFrame(scope, key, voice, frame, end.chain)
    end = await advance(end, sealed)
    frames.push(sealed)
    steps.push({ frame, end })
  }
  return { frames, steps }
}

/** With its id and the CBOR around it. */
function weigh({ id, value }: EncodedRecord): number {
  return value.length + (id ? 52 : 12)
}

/** Whatever was decided from a state with a record missing, such as which mail to delete, may be wrong. */
function misread(locator: Locator): RingpostError {
  return new RingpostError(
    'unsupported_format',
    `The ${describe(locator)} has a record that this program does not know, so it can't write there. Upgrade it`,
  )
}
