import type { Head } from '../head.ts'
import type { FetchBlocks, Position } from '../log.ts'
import type { Hindsight } from './hindsight.ts'
import type { Ledger } from './ledger.ts'

export interface EntryHead {
  head: Head | null | 'unchanged'
  /** A point that the entry was seen to pass through before. */
  pinned?: Position
  /** The ring could not say whether this is the newest. */
  stale?: boolean
}

/** Where a directory gets its unchecked material: a quorum at the edge, the edge on a client. */
export interface DirectorySource {
  heads(queries: { name: string; known?: Head }[], allowStale: boolean): Promise<EntryHead[]>
  blocks: FetchBlocks
  now(): number
  /** Told of each head once all its changes have been checked. */
  verified?(ledger: Ledger): Promise<void>
  /** For a reader that can't trust the edge to have refused a backdated change. */
  hindsight?: Hindsight
}

export interface Freshness {
  /** How old an answer may be, in milliseconds. */
  maxAge: number
  /** Whether a copy that may be out of date will do while the ring has no majority. */
  allowStale?: boolean
  /** Whether `maxAge` also goes for having found no entry. Otherwise the ring is asked again. */
  trustAbsence?: boolean
}
