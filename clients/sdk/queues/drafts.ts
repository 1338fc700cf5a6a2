/** Entries on their way into a queue: grouped into batches, sealed, and sent. */
import * as v from 'valibot'
import { Tag } from '#shared/batch'
import { randomId } from '#shared/bytes'
import { inGroups, zip } from '#shared/collections'
import type { RingpostError } from '#shared/errors'
import { Locator } from '#shared/head'
import { limits } from '#shared/limits'
import { Bytes, Count, Id, Time } from '#shared/schema'
import type { Session } from '../session.ts'
import type { ShareName } from '../shares/shares.ts'
import { refusalError } from '../transport.ts'
import { Entry, type Line, sealBatch } from './entries.ts'
import { INLINE_BYTES, isLarge, storeValue } from './large-values.ts'

const BYTES_PER_BATCH = limits.batchBytes / 2

export interface Pushed {
  entry: Entry
  tag: string
  delay: number
  expiresIn: number | null
}

/** A batch that is not yet known to be stored. It is plain data, so it can wait in the outbox. */
export const Draft = v.object({
  tag: Tag,
  terms: v.object({
    time: Time,
    delayed: v.boolean(),
    expires: v.nullable(Time),
    producer: Id,
    sequence: Count,
  }),
  entries: v.array(Entry),
  /** Once sealed, the same bytes are sent every time, which is what makes a repeat harmless. */
  sealed: v.nullable(v.object({ queue: Locator, batch: Bytes })),
})
export type Draft = v.InferOutput<typeof Draft>

/** Numbers one producer's batches. */
export class Drafter {
  readonly #producer = randomId()
  #sequence = 0
  #lastTime = 0

  /** Neighbours with the same options share a batch. */
  draft(pushes: Pushed[], now: number): Draft[] {
    // A time that is too far ahead was the clock's before it was corrected, and no edge took it.
    const wasRefused = this.#lastTime > now + limits.clockSkewMs
    this.#lastTime = wasRefused ? now : Math.max(this.#lastTime, now)
    const runs: Pushed[][] = []
    for (const push of pushes) {
      const run = runs.at(-1)
      if (run?.[0] && sameOptions(run[0], push)) run.push(push)
      else runs.push([push])
    }
    const bounds = { count: limits.entriesPerBatch, weight: BYTES_PER_BATCH, weigh: weightOf }
    return runs.flatMap((run) => inGroups(run, bounds)).map((group) => this.#draftOf(group))
  }

  #draftOf(group: Pushed[]): Draft {
    const { tag, delay, expiresIn } = group[0] as Pushed
    const terms = {
      time: this.#lastTime + delay,
      delayed: delay > 0,
      expires: expiresIn === null ? null : this.#lastTime + expiresIn,
      producer: this.#producer,
      sequence: this.#sequence++,
    }
    return { tag, terms, entries: group.map(({ entry }) => entry), sealed: null }
  }
}

export function sameOptions(a: Pushed, b: Pushed): boolean {
  return a.tag === b.tag && a.delay === b.delay && a.expiresIn === b.expiresIn
}

export function weightOf({ entry: { value, dead } }: Pushed): number {
  const inline = !isLarge(value) && value.length <= INLINE_BYTES
  const stored = isLarge(value) ? value.reference.size : value.length
  // A reference takes about 128 bytes for each block.
  return 128 + (dead ? 2048 : 0) + (inline ? value.length : 512 + stored / 8192)
}

export async function lineOf(session: Session, name: ShareName, tag: string): Promise<Line> {
  const share = await session.shares.find(name)
  return { share, queue: share.within(await share.policy()), tag }
}

export async function sealDrafts(
  session: Session,
  name: ShareName,
  drafts: Draft[],
): Promise<void> {
  for (const draft of drafts.filter(({ sealed }) => !sealed)) {
    const line = await lineOf(session, name, draft.tag)
    for (const entry of draft.entries) {
      if (isLarge(entry.value) || entry.value.length <= INLINE_BYTES) continue
      entry.value = await storeValue(session, entry.value, draft.terms.expires)
    }
    draft.sealed = {
      queue: line.queue,
      batch: await sealBatch(session, line, draft.terms, draft.entries),
    }
  }
}

/** For each sealed draft, why it was refused, or null. */
export async function sendDrafts(
  { connection }: Session,
  drafts: Draft[],
): Promise<(RingpostError | null)[]> {
  const pushes = drafts.flatMap(({ sealed }) => sealed ?? [])
  const { refusals } = await connection.call('queues/push', { pushes })
  return zip(drafts, refusals).map(([, refusal]) => refusal && refusalError(refusal))
}
