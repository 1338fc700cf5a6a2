/** A folder is a log. UIDs are given out by replaying it, so every device arrives at the same ones. */
import * as v from 'valibot'
import type { LogType } from '#sdk'
import { Account } from '#shared/names'
import { Count, Id, parse, Time } from '#shared/schema'
import { changeFlags, Flag } from './flags.ts'
import { Manifest } from './manifest.ts'
import { Summary } from './mime/index.ts'

export const NewEntry = v.object({
  manifest: Manifest,
  shareable: v.optional(Manifest),
  /** Our own header lines, which come before the stored bytes. Empty unless it was delivered. */
  trace: v.string(),
  summary: Summary,
  /** The verified sender. Null for mail that was imported. */
  signer: v.nullable(Account),
  /** The recipient list that the sender signed. */
  recipients: v.array(v.string()),
  received: Time,
  flags: v.array(Flag),
  /** Every entry has a hold of its own, so deleting one copy never takes another's data. */
  hold: Id,
  /** Where it was moved from, so that a move which is repeated adds no second copy. */
  origin: v.optional(v.string()),
})
export type NewEntry = v.InferOutput<typeof NewEntry>

const Entry = v.object({ ...NewEntry.entries, uid: Count, modSeq: Count })
export type Entry = v.InferOutput<typeof Entry>

const FolderRecord = v.variant('type', [
  v.object({ type: v.literal('add'), entry: NewEntry }),
  v.object({
    type: v.literal('flag'),
    uids: v.array(Count),
    mode: v.picklist(['add', 'remove', 'replace']),
    flags: v.array(Flag),
  }),
  v.object({ type: v.literal('remove'), uids: v.array(Count) }),
  v.object({ type: v.literal('validity'), uidValidity: Count }),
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
}

const Saved = v.object({
  uidValidity: Count,
  uidNext: Count,
  modSeq: Count,
  entries: v.array(Entry),
  closed: v.optional(v.boolean()),
})

/** `uidValidity` stands until a record sets another. */
export function folderLog(uidValidity: number): LogType<FolderState, FolderRecord> {
  return {
    record: FolderRecord,
    initial: () => ({ uidValidity, uidNext: 1, modSeq: 1, entries: new Map() }),
    apply,
    save: (state) => ({ ...state, entries: [...state.entries.values()] }),
    load(saved) {
      const state = parse(Saved, saved, 'the folder')
      return { ...state, entries: new Map(state.entries.map((entry) => [entry.uid, entry])) }
    },
  }
}

function apply(state: FolderState, record: FolderRecord): void {
  const modSeq = ++state.modSeq
  switch (record.type) {
    case 'add': {
      const uid = state.uidNext++
      state.entries.set(uid, { ...record.entry, uid, modSeq })
      return
    }
    case 'flag':
      for (const uid of record.uids) {
        const entry = state.entries.get(uid)
        const flags = entry && changeFlags(entry.flags, record.mode, record.flags)
        if (flags && flags !== entry.flags) state.entries.set(uid, { ...entry, flags, modSeq })
      }
      return
    case 'remove':
      for (const uid of record.uids) state.entries.delete(uid)
      return
    case 'close':
      state.entries.clear()
      state.closed = true
      return
    case 'validity':
      state.uidValidity = record.uidValidity
  }
}
