/**
 * All that the IMAP server knows of a mail store. A promise resolves only once its change is
 * durable and shows in `index`. A RingpostError becomes a NO that carries its message.
 */
import type { FlagMode } from '#mail'

export type SpecialUse = '\\Archive' | '\\Drafts' | '\\Junk' | '\\Sent' | '\\Trash'

export interface Freshness {
  /** The store may answer at once with what it has, if it is following changes as they come. */
  fromMemory?: boolean
}

/** Names are Unicode in NFC, `/` nests them, and the inbox is always spelt `INBOX`. */
export interface MailStore {
  /** What the names of shared folders start with, such as `#news/`. Null if there are none. */
  readonly sharedPrefix: string | null
  /** A folder's parents need not exist. */
  list(freshness?: Freshness): Promise<{ name: string; specialUse?: SpecialUse }[]>
  /** The folder, brought up to date. Throws `not_found`. */
  open(name: string, freshness?: Freshness): Promise<StoredFolder>
  /** Throws `already_exists`. A name that is used again must get a higher `uidValidity`. */
  create(name: string): Promise<void>
  /** Removes the folder and its mail. The folders beneath it stay. */
  delete(name: string): Promise<void>
  /** The folders beneath it move too. `from` may be only a level above them, but never the inbox. */
  rename(from: string, to: string): Promise<void>
  /** At first, the inbox and the special folders. A name stays when its folder goes. */
  subscriptions(freshness?: Freshness): Promise<string[]>
  setSubscribed(name: string, subscribed: boolean): Promise<void>
  /** Null if there is no limit. */
  quota(): Promise<{ usedBytes: number; limitBytes: number } | null>
}

export interface StoredFolder {
  /** Unique in the store, and unchanged by a rename. */
  readonly id: string
  /** With `flags`, the user may mark messages, but can neither add nor remove one. `post` may add too. */
  readonly access: 'write' | 'post' | 'flags' | 'read'
  /** The present state, from memory. It is read afresh after every `await`. */
  readonly index: FolderIndex
  /**
   * The UIDs added, changed or removed since `index.modSeq` was `modSeq`. Null is always a right
   * answer: the server then compares the whole index, at a cost that grows with the folder.
   */
  changedSince(modSeq: number): Iterable<number> | null
  /** Takes in changes made elsewhere. In an outage it should keep what it has, and not throw. */
  refresh(): Promise<void>
  /** Calls `listener` after `index` changes, whoever changed it, until the result is called. */
  watch(listener: () => void): () => void
  /** The stored bytes by UID, without messages that have gone. Callers keep batches small. */
  read(uids: number[]): Promise<Map<number, Uint8Array>>
  /** Adds all or none, and returns their UIDs in order. */
  append(messages: NewMessage[]): Promise<number[]>
  /**
   * Passes over UIDs that have gone. In the same atomic step it passes over, and returns, those
   * whose `modSeq` is above `unchangedSince`. Flags that do not change keep their `modSeq`.
   */
  setFlags(uids: number[], change: FlagChange): Promise<number[]>
  /** Returns the new UIDs in order. If a message has gone: `not_found`, and nothing is copied. */
  copy(uids: number[], target: StoredFolder): Promise<number[]>
  /** Like `copy`. However it fails, each message is left in at least one of the folders. */
  move(uids: number[], target: StoredFolder): Promise<number[]>
  /** Passes over UIDs that have gone. */
  remove(uids: number[]): Promise<void>
}

export interface FolderIndex {
  readonly uidValidity: number
  readonly uidNext: number
  /** At least 1. It rises with every change, a removal too. */
  readonly modSeq: number
  /** By UID, in rising order. */
  readonly entries: ReadonlyMap<number, IndexEntry>
}

/** Never changed in place: a change puts a new entry in the index. */
export interface IndexEntry {
  readonly uid: number
  /** System flags are spelt as in RFC 3501, such as `\Seen`. \Recent is never stored. */
  readonly flags: readonly string[]
  readonly modSeq: number
  /**
   * `wireSizeOf` the bytes that `read` gives, which is more than their length if they have bare
   * LFs. It is RFC822.SIZE. A sender may have lied about it, so no literal is measured by it.
   */
  readonly wireSize: number
  /** INTERNALDATE, in milliseconds since 1970. */
  readonly received: number
}

export interface NewMessage {
  raw: Uint8Array
  flags: string[]
  received: number
}

export interface FlagChange {
  mode: FlagMode
  flags: string[]
  unchangedSince?: number
}
