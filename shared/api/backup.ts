import * as v from 'valibot'
import { Range } from '../ring-map.ts'
import { Bytes, Count, Id, limited, matching, Time, upTo } from '../schema.ts'
import { Empty, Resume, route } from './route.ts'

/** One thing that the ring stores. Only the edge looks inside `state`. */
export const SavedItem = v.object({
  range: Range,
  id: matching(/^[a-z]+\/[0-9a-f]{64}(?:\/[!-}]{0,700})?$/, "an item's id"),
  state: Bytes,
  /** Set for a block, and for nothing else. A backup gets its bytes as any reader would. */
  blockSize: v.optional(upTo('blockBytes')),
  payload: v.optional(limited(Bytes, 'blockBytes')),
})
export type SavedItem = v.InferOutput<typeof SavedItem>

/** An entry as a device saw it before a restore: its head, and every change from the first. */
export const KeptEntry = v.object({
  head: limited(Bytes, 'headBytes'),
  frames: v.array(limited(Bytes, 'frameBytes')),
})
export type KeptEntry = v.InferOutput<typeof KeptEntry>

/** `present` means that the ring had it all already, and `forked` that it has gone another way. */
export const Republished = v.picklist(['present', 'republished', 'forked', 'refused'])
export type Republished = v.InferOutput<typeof Republished>

export const backupRoutes = {
  'backup/open': route({
    summary: 'Has the nodes keep their present state, and ends any other backup that is open.',
    caller: 'admin',
    request: v.object({ id: Id }),
    response: v.object({ time: Time, generation: Count, storage: Count, ranges: v.array(Range) }),
  }),
  'backup/read': route({
    summary: 'A page of what the ranges held when the backup was opened. It keeps the backup open.',
    caller: 'admin',
    request: v.object({ id: Id, ranges: limited(v.array(Range), 'rangesPerRead'), after: Resume }),
    /** `finished` counts the ranges that are done. The one after them goes on from `after`. */
    response: v.object({ items: v.array(SavedItem), finished: Count, after: Resume }),
  }),
  'backup/close': route({
    summary: 'Ends a backup, if it is still open.',
    caller: 'admin',
    request: v.object({ id: Id }),
    response: Empty,
  }),
  'restore/begin': route({
    summary: 'Closes an empty ring to clients. Returns the restore that is then under way.',
    caller: 'admin',
    request: v.object({ restore: Bytes }),
    response: v.object({ restore: Bytes }),
  }),
  'restore/write': route({
    summary: 'Stores items from a backup.',
    caller: 'admin',
    request: v.object({ generation: Count, items: limited(v.array(SavedItem), 'itemsPerWrite') }),
    response: Empty,
  }),
  'restore/finish': route({
    summary: 'Opens the restored ring to clients.',
    caller: 'admin',
    request: v.object({ generation: Count }),
    response: Empty,
  }),
  'restore/last': route({
    summary: "The authority's signed word of the last restore, if there has been one.",
    caller: 'anyone',
    request: Empty,
    response: v.object({ restore: v.nullable(Bytes) }),
  }),
  'restore/republish': route({
    summary: 'Gives a restored ring the directory changes that its backup was too old to have.',
    caller: 'key',
    request: v.object({ entries: limited(v.array(KeptEntry), 'entriesPerRepublish') }),
    response: v.object({ outcomes: v.array(Republished) }),
  }),
}
