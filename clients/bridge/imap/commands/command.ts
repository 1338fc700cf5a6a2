import type { Session } from '../session.ts'
import type { Scanner } from '../wire/scanner.ts'

export interface Completion {
  /** The response code of the tagged OK. */
  code?: string
  /** Runs once the OK has been queued. */
  afterwards?: () => Promise<void>
}

export interface Command {
  /** Before login, after it, with a folder selected, or at any time. */
  state: 'guest' | 'user' | 'selected' | 'any'
  /** RFC 3501 7.4.1: no EXPUNGE may be sent while it is answered. */
  keepsNumbers?: boolean
  /** Reads all its arguments before it changes anything, and throws to refuse. */
  run(
    session: Session,
    args: Scanner,
    request: { tag: string; byUid: boolean },
  ): Promise<Completion | undefined>
}
