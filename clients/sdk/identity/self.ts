import type { Directory } from '#shared/directory/directory'
import type { Grant } from '#shared/grant'
import type { Opener } from '../crypto/sealing.ts'
import type { Organisation } from '../local/profile.ts'
import type { Voice } from '../transport.ts'
import type { Keyring } from './user-keys.ts'

/** Whom a client acts as in a queue, topic or space: an account's device, or a member's guest. */
export interface Self {
  readonly organisation: Organisation
  /** For a guest, the giver's. */
  readonly account: string
  readonly grant?: Grant
  readonly voice: Voice
  readonly keyring: Keyring
  /** For what was sealed to the user key of that number. A guest has only one. */
  opener(directory: Directory, userKey: number): Promise<Opener>
  refresh(directory: Directory): Promise<unknown>
}
