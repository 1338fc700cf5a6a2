import type { RingpostError } from '#sdk'
import { hasCode } from '#shared/errors'

/**
 * Whether a sender should give up. Any fault of the gateway's own, such as a full quota or a
 * suspended account, may be mended, so it must not cost anyone their mail.
 */
export function isPermanent(error: unknown): error is RingpostError {
  return hasCode(error, 'unknown_name', 'malformed', 'limit_exceeded')
}
