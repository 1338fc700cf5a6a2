import type { Head, Locator } from '#shared/head'
import type { View } from '../../quorum/view.ts'
import type { Call } from '../handler.ts'

export interface Succession {
  /** Decided, and directly before `next`. */
  current: Head | null
  next: Head
  frames: Uint8Array[]
  view: View
}

/** The edge's rules for one kind of head. Each method throws to refuse. */
export interface Policy {
  checkReader(locator: Locator, call: Call): Promise<void>
  /** What can be judged without the current version, before any node is asked for a promise. */
  checkWriter(next: Head, call: Call): Promise<void>
  /** The last word before `next` is proposed. It also stores whatever `next` depends on. */
  admit(succession: Succession, call: Call): Promise<void>
  /** Told that `head` has been decided. */
  written?(head: Head, call: Call): Promise<void>
}
