/** One node's upkeep: notice its death, repair its ranges, and drop what it no longer needs. */
import * as v from 'valibot'
import { RingpostError } from '#shared/errors'
import { HOUR } from '#shared/limits'
import { isChosenRange } from '#shared/placement'
import { type NodeInfo, nodesOf } from '#shared/ring-map'
import { newerStorage } from '#shared/versions'
import { ShedReply } from '../protocol/operations.ts'
import { describe } from '../quorum/map-search.ts'
import type { Ring } from '../quorum/ring.ts'
import { RESIZER, unlessLate, wakeMender } from '../quorum/runtime.ts'
import { CALL_DEADLINE_MS, type View } from '../quorum/view.ts'
import { archive, purge } from './archiver.ts'
import { Census } from './census.ts'
import { collect } from './collector.ts'
import { type ChoreCursor, FIRST_DUE } from './due.ts'
import { replaceNode } from './map-changes.ts'
import { type Cursor, FIRST_SLICE, reconcileSlice } from './reconcile.ts'
import { slicesOfStep } from './step.ts'

/** A node that has not answered for this long is replaced. */
const DEAD_AFTER_MS = HOUR

/** A sweep in progress. It is plain data, so a Mender can store it. */
export interface Sweep {
  repair: Cursor | null
  collect: ChoreCursor | null
  archive: ChoreCursor | null
  purge: ChoreCursor | null
  /** Why the archive was given up on for this sweep. */
  archiveFault?: string
  /** Whether every replica has taken part so far. */
  complete: boolean
}

export const NEW_SWEEP: Sweep = {
  repair: FIRST_SLICE,
  collect: FIRST_DUE,
  archive: FIRST_DUE,
  purge: FIRST_DUE,
  complete: true,
}

export type SweepResult =
  | { next: 'continue'; sweep: Sweep }
  /** `retire` means that the node has left the ring and holds nothing. */
  | { next: 'rest' | 'retry' | 'retire' | 'silent'; archiveFault?: string }

/** Does a bounded amount of work. `silentFor` is how long the node has failed to answer. */
export async function sweepStep(
  ring: Ring,
  name: string,
  sweep: Sweep,
  silentFor: number,
): Promise<SweepResult> {
  await ring.registeredMap()
  return ring.run(async (view) => {
    const node = nodesOf(view.map).find((it) => it.name === name)
    if (!node) return retire(view, name, silentFor)
    const census = await Census.take(view)
    // Such a node is not dead, and must not be replaced.
    if (census.failures.get(name) === 'newer') throw newerStorage()
    const resizerAwake = view.map.target && (await wakeMender(ring.runtime, RESIZER))
    if (census.failures.has(name)) return considerReplacing(ring, view, census, node, silentFor)
    // The resizer wakes every Mender when it is done.
    if (view.map.target) return { next: resizerAwake ? 'rest' : 'retry' }
    return tend(view, census, name, sweep)
  })
}

async function tend(view: View, census: Census, name: string, from: Sweep): Promise<SweepResult> {
  const own = census.ranges().filter((range) => view.replicasOf(range).includes(name))
  // One node could make up chosen ranges for ever, so those it alone has get one step of a sweep.
  const late = isChosenRange(from.repair?.last ?? '')
  const differing = own.filter(
    (range) => census.differs(range) && !(late && isChosenRange(range) && census.isVacant(range)),
  )
  const sweep = { ...from }
  for (const _ of slicesOfStep(view.runtime)) {
    if (sweep.repair) {
      const { cursor, complete } = await reconcileSlice(view, differing, sweep.repair, 'repair')
      sweep.repair = cursor
      sweep.complete &&= complete
    } else if (sweep.collect) {
      sweep.collect = await collect(view, name, sweep.collect)
    } else if (view.runtime.archive && (sweep.archive || sweep.purge)) {
      Object.assign(sweep, await tendArchive(view, name, sweep))
    } else if (!census.covers(view.map.layout)) {
      // Nothing is dropped until enough nodes have the map for it to survive the RingMap object.
      return { next: 'retry' }
    } else if (!(await shed(view, name))) {
      const unseen = own.flatMap((it) => view.replicasOf(it)).some((it) => census.failures.has(it))
      return {
        next: sweep.complete && !unseen ? 'rest' : 'retry',
        archiveFault: sweep.archiveFault,
      }
    }
  }
  return { next: 'continue', sweep }
}

/** A bucket that fails is left until the next sweep, and holds up neither this one nor repairs. */
async function tendArchive(view: View, name: string, sweep: Sweep): Promise<Partial<Sweep>> {
  try {
    if (sweep.archive) return { archive: await archive(view, name, sweep.archive) }
    return { purge: sweep.purge && (await purge(view, name, sweep.purge)) }
  } catch (error) {
    if (!(error instanceof RingpostError)) throw error
    return { archive: null, purge: null, archiveFault: error.message }
  }
}

async function considerReplacing(
  ring: Ring,
  view: View,
  census: Census,
  node: NodeInfo,
  silentFor: number,
): Promise<SweepResult> {
  const lost = census.failures.get(node.name) === 'stranger' || silentFor >= DEAD_AFTER_MS
  // When too many are silent at once the fault is not this node's, and nothing could be copied.
  if (lost && census.covers(view.map.layout)) await replaceNode(ring, node)
  return { next: 'silent' }
}

async function retire(view: View, name: string, silentFor: number): Promise<SweepResult> {
  const survey = await describe(view.runtime, [{ name }], { type: 'describe', map: view.map })
  if (!survey.get(name)) return { next: silentFor < DEAD_AFTER_MS ? 'silent' : 'retire' }
  // A node sheds nothing in a joint epoch, so this one has to wait for the final map.
  if (view.map.target || !(await Census.take(view)).covers(view.map.layout))
    return { next: 'retry' }
  for (const _ of slicesOfStep(view.runtime)) {
    if (!(await shed(view, name))) return { next: 'retire' }
  }
  return { next: 'continue', sweep: NEW_SWEEP }
}

/** True if there may be more to drop. */
async function shed({ runtime }: View, name: string): Promise<boolean> {
  const reply = await unlessLate(
    runtime,
    CALL_DEADLINE_MS,
    runtime.send({ name }, { type: 'shed' }),
  )
  if (v.is(ShedReply, reply)) return reply.more
  throw new RingpostError('unavailable', `${name} did not answer`)
}
