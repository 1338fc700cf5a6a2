/** A restore takes a folder back in time, yet a UID must never come to mean another message. */
import type { AfterRestore, LogView, Loss, Mending } from '#sdk'
import { holdingOf } from './folder-entries.ts'
import type { Entry, FolderRecord, FolderState } from './folder-log.ts'

/**
 * No device can tell that no other saw later UIDs, so after a restore a folder leaves this many out.
 * Mail programs take gaps in their stride, whereas a new UIDVALIDITY has them fetch everything again.
 */
const UID_LEAP = 1_000_000

type Planned = ReturnType<Mending<FolderState, FolderRecord>>

export const folderAfterRestore: AfterRestore<FolderState, FolderRecord> = {
  beforeWrite(state, generation) {
    // A generation is a time, so such a UIDVALIDITY was given after the restore.
    if (state.uidValidity >= generation) return []
    const from = firstLostUid(state, generation)
    if (state.uidNext === 1) return [skip(generation, 1), validity(generation)]
    return state.uidNext < from + UID_LEAP ? [skip(generation, from + UID_LEAP)] : []
  },

  async mend(loss, now) {
    const wanted = loss.putBack ? missing([...loss.held.entries.values()], loss, now) : []
    const whole: Entry[] = []
    for (const entry of wanted) if (await loss.keep(holdingOf(entry))) whole.push(entry)
    const gone = wanted.length - whole.length
    if (gone > 0) {
      const count = gone === 1 ? 'A message' : `${gone} messages`
      loss.warn(`${count} can't be put back: neither the backup nor this device has the content`)
    }
    return (view) => (view.state.closed ? [] : nextSteps(whole, loss, view))
  },
}

/** Mail that has gone from `held` is not deleted: the place that it was moved to may be lost. */
function nextSteps(whole: Entry[], loss: Loss<FolderState>, now: LogView<FolderState>): Planned {
  const { generation, held, putBack } = loss
  const { state } = now
  const plain = (...records: FolderRecord[]): Planned => records.map((record) => ({ record }))
  if (state.restored?.generation !== generation) {
    const isBlank = putBack && state.modSeq === 1 && held.uidValidity > state.uidValidity
    return plain(skip(generation, 0), ...(isBlank ? [validity(held.uidValidity)] : []))
  }
  const steps = [...additions(missing(whole, loss, now), state, generation)]
  if (putBack) steps.push(...plain(...lostFlags(held, state)))
  if (steps.length > 0) return steps
  if (state.uidNext < held.uidNext) return plain(skip(generation, held.uidNext))
  const isSafe = state.uidValidity >= generation || (loss.complete && looksTheSame(held, state))
  return isSafe ? [] : plain(validity(generation))
}

/** An entry's hold is its own, and for delivered mail is also the id that it was taken in under. */
function missing(entries: Entry[], loss: Loss<FolderState>, now: LogView<FolderState>): Entry[] {
  const from = firstLostUid(now.state, loss.generation)
  const present = new Set([...now.state.entries.values()].map(({ hold }) => hold))
  return entries.filter(({ uid, hold }) => uid >= from && !present.has(hold) && !now.has(hold))
}

/** Each under its old UID, unless the folder has gone past that. */
function* additions(
  entries: Entry[],
  { uidNext }: FolderState,
  generation: number,
): Generator<Planned[number]> {
  for (const { uid, modSeq: _modSeq, ...entry } of entries) {
    if (uid > uidNext) yield { record: skip(generation, uid) }
    uidNext = Math.max(uid, uidNext) + 1
    yield { id: entry.hold, record: { type: 'add', entry } }
  }
}

/** A change made since the restore has a higher modSeq than any lost one, and stands. */
function lostFlags(held: FolderState, state: FolderState): FolderRecord[] {
  return [...held.entries.values()].flatMap((entry): FolderRecord[] => {
    const { uid, hold, flags, modSeq } = entry
    const current = state.entries.get(uid)
    if (current?.hold !== hold || current.modSeq >= modSeq || sameFlags(current, entry)) return []
    return [{ type: 'flag', uids: [uid], mode: 'replace', flags }]
  })
}

/** Whether a mail program that knew `held` would be right about every UID that it knew of. */
function looksTheSame(held: FolderState, state: FolderState): boolean {
  const known = [...state.entries.values()].filter(({ uid }) => uid < held.uidNext)
  const isAsHeld = (entry: Entry): boolean => {
    const old = held.entries.get(entry.uid)
    return old?.hold === entry.hold && sameFlags(old, entry)
  }
  return known.length === held.entries.size && known.every(isAsHeld)
}

function sameFlags(a: Entry, b: Entry): boolean {
  return a.flags.toSorted().join() === b.flags.toSorted().join()
}

function firstLostUid({ restored, uidNext }: FolderState, generation: number): number {
  return restored?.generation === generation ? restored.uidNext : uidNext
}

function skip(generation: number, uidNext: number): FolderRecord {
  return { type: 'skip', generation, uidNext }
}

function validity(uidValidity: number): FolderRecord {
  return { type: 'validity', uidValidity }
}
