/** What the edge and the Menders can ask of a node. Answers have schemas, as a node may lie. */
import * as v from 'valibot'
import { BatchId, Entries } from '#shared/batch'
import { Range, RingMap } from '#shared/ring-map'
import { Bytes, Count, Id, type Schema, Time } from '#shared/schema'
import { BatchState, type Claim, type Viewer } from './batch-state.ts'
import { type Accepted, HeadState, ItemId, type Lane, type Place, State } from './item.ts'

/** Listeners are spread over this many relays, each of which takes 32,768 sockets. */
export const RELAY_COUNT = 16

export interface Pick {
  batchId: string
  attempt: number
  entries: string
}

/** A write that names its subject is answered with the relays that subscribe to it. */
interface Announced {
  subject?: string
}

/** Work that falls due with time: collecting, moving to the archive, and deleting from there. */
export type Chore = 'collect' | 'archive' | 'purge'

const Due = v.object({ range: Range, id: ItemId, time: Time })
export type Due = v.InferOutput<typeof Due>

export interface Inputs {
  /** The payload comes too if it has at most `upTo` bytes and is not the one named by `unless`. */
  read: Place & { upTo: number; unless?: string }
  /**
   * With `mend`, the payload replaces one that is held, which was found damaged. `archivedSize` stands
   * in for the payload of a block that is in the archive.
   */
  merge: Place &
    Announced & { state: State; payload?: Uint8Array; mend?: boolean; archivedSize?: number }
  list: { range: string; prefix: string; after: string }
  prepare: Place & { ballot: number }
  accept: Place & Announced & { accepted: Accepted; payload: Uint8Array }
  scan: Lane & { viewer: Viewer; after: string; want: number }
  lease: Lane & {
    viewer: Viewer
    claim: Omit<Claim, 'attempt' | 'entries'>
    picks: Pick[]
    /** The batches that the picks were chosen from. */
    seen: string[]
  }
  revise: Place & Announced & { claim: Claim }
  /** With `pooled`, it counts every tag that shares a limit with the lane's. */
  depth: Lane & { upTo: number; pooled?: boolean }
  subscribe: { range: string; subject: string; relay: number; until: number }
  audience: { range: string; subject: string }
  usage: { payer: string }
  digests: null
  /** Fails as a write would if the node has no room for another block. */
  probe: null
  due: { chore: Chore; after: { time: number; id: string }; limit?: number }
  /** Whether this replica has no reason to keep an item, or to bring it back. */
  consent: Place
  /** Removes an item, if it is due here. `archiving` says that the ring has an archive. */
  forget: Place & { archiving?: boolean }
  /** Drops the bytes of a block that is in the archive, if it is old enough here. */
  unload: Place
  purged: Due
  spaceHolds: { space: string }
}

const Digest = v.object({ count: Count, sum: v.string() })
export type Digest = v.InferOutput<typeof Digest>

const Flag = v.optional(v.boolean())
const relays = v.optional(v.array(v.pipe(Count, v.maxValue(RELAY_COUNT - 1))))

const outputs = {
  /** `archived` comes in place of a payload that has moved to the archive. */
  read: v.object({ state: v.nullable(State), payload: v.nullable(Bytes), archived: Flag }),
  /** False if the state needs a payload that was neither held nor sent. */
  merge: v.object({ stored: v.boolean(), relays }),
  list: v.object({
    /** An item that is `due` waits only for the other replicas' consent to be collected. */
    items: v.array(v.object({ id: ItemId, state: State, size: Count, due: Flag })),
    more: v.boolean(),
  }),
  prepare: v.object({ granted: v.boolean(), state: HeadState, payload: v.nullable(Bytes) }),
  accept: v.object({ granted: v.boolean(), promised: Count, relays }),
  scan: v.object({
    batches: v.array(v.object({ batchId: BatchId, state: BatchState })),
    more: v.boolean(),
    nextDue: v.nullable(Time),
  }),
  lease: v.object({ granted: v.array(Entries) }),
  revise: v.object({ granted: Entries, relays }),
  /** False if the node's table is full. */
  subscribe: v.object({ stored: v.boolean() }),
  audience: v.object({ relays }),
  depth: v.object({ entries: Count, bytes: Count }),
  usage: v.object({ bytes: Count }),
  digests: v.object({ ranges: v.record(Range, Digest), bytes: Count }),
  due: v.object({ items: v.array(Due), more: v.boolean() }),
  consent: v.object({ granted: v.boolean() }),
  spaceHolds: v.object({ ids: v.array(ItemId) }),
  probe: v.null(),
  forget: v.null(),
  unload: v.null(),
  purged: v.null(),
}

export type Operation = keyof Inputs
export type Outputs = { [O in Operation]: v.InferOutput<(typeof outputs)[O]> }
export const outputSchemas: { [O in Operation]: Schema<Outputs[O]> } = outputs

/** One operation on many inputs, applied in one transaction if the node is at the same epoch. */
export interface Call<O extends Operation = Operation> {
  type: 'call'
  incarnation: string
  epoch: number
  /** Sent along once the node has said that it is behind. */
  map?: RingMap
  /** A `list` or a `read` is then of the state that the node has kept for the open backup. */
  atCut?: boolean
  operation: O
  inputs: Inputs[O][]
}

export type Message =
  | Call
  /** Gives the node an incarnation, unless it has one. */
  | { type: 'enlist' }
  /** Asks what the node knows, after telling it a map if one is given. */
  | { type: 'describe'; map?: RingMap }
  /** Drops a slice of the ranges that the node no longer holds. */
  | { type: 'shed' }

export const CallReply = v.union([
  v.object({ outputs: v.array(v.unknown()) }),
  v.object({ refused: v.picklist(['stranger', 'behind', 'moved', 'full', 'lapsed']) }),
])
export type CallReply = v.InferOutput<typeof CallReply>

export const Description = v.object({ incarnation: v.nullable(Id), map: v.nullable(RingMap) })
export type Description = v.InferOutput<typeof Description>

export const ShedReply = v.object({ more: v.boolean() })
export type ShedReply = v.InferOutput<typeof ShedReply>
