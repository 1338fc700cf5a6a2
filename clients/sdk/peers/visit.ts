import type { RequestOf, ResponseOf, RouteName } from '#shared/api/index'
import { hasCode, isTransient, messageOf, RingpostError } from '#shared/errors'
import { SECOND } from '#shared/limits'
import { Connection } from '../connection.ts'

/** Every visit starts with a lookup, and mail in our own ring waits for its answer. */
const LOOKUP_DEADLINE_MS = 20 * SECOND
const MAX_REASON_LENGTH = 200

/** Calls to a peer's ring. Whatever it answers, the fault is never taken for our own ring's. */
export class Visit extends Connection {
  override async call<R extends RouteName>(
    name: R,
    request: RequestOf<R>,
    signal?: AbortSignal,
  ): Promise<ResponseOf<R>> {
    const deadline = name === 'heads/read' ? AbortSignal.timeout(LOOKUP_DEADLINE_MS) : undefined
    try {
      return await super.call(name, request, signal ?? deadline)
    } catch (cause) {
      signal?.throwIfAborted()
      if (name === 'blocks/get' && hasCode(cause, 'missing_block', 'damaged_block')) throw cause
      const isAway = isTransient(cause) || deadline?.aborted === true
      if (!isAway && !(cause instanceof RingpostError)) throw cause
      const { domain } = this.transport.organisation
      const what = isAway ? "can't be reached" : refusalIn(cause)
      const reason = messageOf(cause).slice(0, MAX_REASON_LENGTH)
      const code = isAway ? 'peer_unavailable' : 'peer_refused'
      throw new RingpostError(code, `The ring of ${domain} ${what} (${reason})`, { cause })
    }
  }
}

/** Whether a peer's ring was down, refused, or gave what can't be trusted or read. */
export function isPeerFault(error: unknown): error is RingpostError {
  return hasCode(error, 'peer_unavailable', 'peer_refused', 'tampering', 'unsupported_format')
}

function refusalIn(cause: unknown): string {
  return hasCode(cause, 'unauthenticated', 'forbidden')
    ? 'does not accept ours. Its admin may not have pinned it'
    : 'gave an answer that is of no use'
}
