/** A folder is a log. UIDs are given out by replaying it, so every device arrives at the same ones. */
import * as v from 'valibot'
import type { Log, LogType } from '#sdk'
import { Account } from '#shared/names'
import { Count, Id, parse, Time } from '#shared/schema'
import { Crossing, KeyOffer } from './delivery/internet.ts'
import { changeFlags, Flag } from './flags.ts'
import { compact } from './folder-compact.ts'
import { Summary } from './mime/index.ts'
import { Packed } from './packed.ts'

const REMEMBERED_CHANGES = 4096
/** Takes the first change after a restore past all those that were lost. */
const MOD_SEQ_LEAP = 1_000_000_000

export const NewEntry = v.object({
  ...Packed.entries,
  summary: Summary,
  /** The verified sender. Null for mail that was imported, or came from outside. */
  signer: v.nullable(Account),
  /** Set for mail that a gateway brought in. */
  outside: v.optional(v.object({ ...Crossing.entries, gateway: Account })),
  /** The recipient list that the sender signed. */
  recipients: v.array(v.string()),
  received: Time,
  flags: v.array(Flag),
  /** Every entry has a hold of its own, so deleting one copy never takes another's data. */
  hold: Id,
  /** Where it was moved or imported from, so that doing so again adds no second copy. */
  origin: v.optional(v.string()),
  /** A mail program's copy of a send, which has taken the place of our own. */
  merged: v.optional(v.boolean()),
})
export type NewEntry = v.InferOutput<typeof NewEntry>

const Entry = v.object({ ...NewEntry.entries, uid: Count, modSeq: Count })
export type Entry = v.InferOutput<typeof Entry>

/** What outside mail brought that belongs in another log. `id` is its notice's. */
const Unsorted = v.object({
  id: Id,
  junk: v.optional(NewEntry),
  offer: v.optional(v.object({ ...KeyOffer.entries, time: Time })),
})
type Unsorted = v.InferOutput<typeof Unsorted>

const FolderRecord = v.variant('type', [
  v.object({ type: v.literal('add'), entry: NewEntry, unsorted: v.optional(Unsorted) }),
  v.object({ type: v.literal('junk'), unsorted: Unsorted }),
  v.object({ type: v.literal('sorted'), ids: v.array(Id) }),
  v.object({
    type: v.literal('flag'),
    uids: v.array(Count),
    mode: v.picklist(['add', 'remove', 'replace']),
    flags: v.array(Flag),
  }),
  v.object({ type: v.literal('remove'), uids: v.array(Count) }),
  v.object({ type: v.literal('merge'), sent: Count, copy: Count }),
  v.object({ type: v.literal('validity'), uidValidity: Count }),
  v.object({ type: v.literal('skip'), generation: Count, uidNext: Count }),
  v.object({ type: v.literal('close') }),
])
export type FolderRecord = v.InferOutput<typeof FolderRecord>

export interface FolderState {
  uidValidity: number
  uidNext: number
  /** Rises with every change. */
  modSeq: number
  /** By UID, in rising order. */
  entries: Map<number, Entry>
  /** The folder has been deleted, so mail that was put in it would be lost. */
  closed?: boolean
  /** The last restore that the folder has made up for, and where that had left it. */
  restored?: { generation: number; uidNext: number }
  /** Only INBOX has any, and only until the device that took them in has passed them on. */
  unsorted: Unsorted[]
  /** The UID of each entry that has an origin. */
  origins: Map<string, number>
  /** The UIDs that each of the last few records touched, oldest first. It is never saved. */
  changes: number[][]
}

export type FolderLog = Log<FolderState, FolderRecord>

const Saved = v.object({
  uidValidity: Count,
  uidNext: Count,
  modSeq: Count,
  closed: v.optional(v.boolean()),
  restored: v.optional(v.object({ generation: Count, uidNext: Count })),
  unsorted: v.optional(v.array(Unsorted)),
})

/** `uidValidity` stands until a record sets another. */
export function folderLog(uidValidity: number): LogType<FolderState, FolderRecord> {
  return {
    record: FolderRecord,
    initial: () => stateOf({ uidValidity, uidNext: 1, modSeq: 1 }),
    apply(state, record) {
      state.modSeq++
      state.changes.push(apply(state, record))
      if (state.changes.length > 2 * REMEMBERED_CHANGES) state.changes.splice(0, REMEMBERED_CHANGES)
    },
    save: ({ entries: _entries, origins: _origins, changes: _changes, ...saved }) => saved,
    load: (saved) => stateOf(parse(Saved, saved, 'the folder')),
    bulk: {
      item: Entry,
      count: ({ entries }) => entries.size,
      items: ({ entries }) => entries.values(),
      restore: (state, entry: Entry) => insert(state, compact(entry, entry.uid, entry.modSeq)),
    },
  }
}

/** The UIDs added, flagged or removed since `modSeq`. Null if that is too long ago to say. */
export function changedSince(state: FolderState, modSeq: number): number[] | null {
  const start = state.changes.length - (state.modSeq - modSeq)
  return start < 0 ? null : state.changes.slice(start).flat()
}

function stateOf(saved: v.InferOutput<typeof Saved>): FolderState {
  const unsorted = saved.unsorted ?? []
  return { ...saved, unsorted, entries: new Map(), origins: new Map(), changes: [] }
}

function insert({ entries, origins }: FolderState, entry: Entry): void {
  entries.set(entry.uid, entry)
  if (entry.origin) origins.set(entry.origin, entry.uid)
}

function remove({ entries, origins }: FolderState, uids: number[]): number[] {
  for (const uid of uids) {
    const origin = entries.get(uid)?.origin
    if (origin) origins.delete(origin)
    entries.delete(uid)
  }
  return uids
}

/** Returns the UIDs that it touched. */
function apply(state: FolderState, record: FolderRecord): number[] {
  const { modSeq } = state
  switch (record.type) {
    case 'add': {
      const { entry } = record
      const uid = state.uidNext++
      insert(state, compact(entry, uid, modSeq))
      if (record.unsorted) state.unsorted = [...state.unsorted, record.unsorted]
      return [uid]
    }
    case 'junk':
      state.unsorted = [...state.unsorted, record.unsorted]
      return []
    case 'sorted':
      state.unsorted = state.unsorted.filter(({ id }) => !record.ids.includes(id))
      return []
    case 'flag':
      for (const uid of record.uids) {
        const entry = state.entries.get(uid)
        const flags = entry && changeFlags(entry.flags, record.mode, record.flags)
        if (flags && flags !== entry.flags) state.entries.set(uid, { ...entry, flags, modSeq })
      }
      return record.uids
    case 'remove':
      return remove(state, record.uids)
    case 'merge': {
      const [sent, copy] = [state.entries.get(record.sent), state.entries.get(record.copy)]
      if (!sent || !copy) return []
      const { signer, recipients } = sent
      state.entries.set(copy.uid, { ...copy, signer, recipients, merged: true })
      return remove(state, [sent.uid])
    }
    case 'close':
      state.closed = true
      return remove(state, [...state.entries.keys()])
    case 'skip':
      if (state.restored?.generation !== record.generation) {
        state.restored = { generation: record.generation, uidNext: state.uidNext }
        state.modSeq += MOD_SEQ_LEAP
        state.changes.length = 0
      }
      state.uidNext = Math.max(state.uidNext, record.uidNext)
      return []
    case 'validity':
      state.uidValidity = record.uidValidity
      return []
  }
}
