/** Every error code, with the HTTP status that the edge gives it. Codes never change meaning. */
export const errorStatus = {
  malformed: 400,
  unsupported_format: 400,
  bad_signature: 400,
  push_expired: 400,
  unauthenticated: 401,
  clock_skew: 401,
  forbidden: 403,
  invite_invalid: 403,
  invite_expired: 403,
  no_such_route: 404,
  unknown_name: 404,
  not_found: 404,
  missing_block: 404,
  no_such_queue: 404,
  invite_used: 409,
  already_exists: 409,
  not_an_extension: 409,
  lease_lost: 409,
  queue_full: 409,
  ring_busy: 409,
  limit_exceeded: 413,
  quota_exceeded: 413,
  rate_limited: 429,
  internal: 500,
  damaged_block: 502,
  unavailable: 503,
  not_configured: 503,
  storage_full: 507,
} as const

export type EdgeErrorCode = keyof typeof errorStatus

/** Faults that only a client can notice. */
type ClientErrorCode =
  | 'unreachable'
  | 'tampering'
  | 'restored'
  | 'undecryptable'
  | 'outcome_unknown'
  | 'not_enrolled'
  | 'awaiting_key'
  | 'identity_changed'
  | 'conflict'
  | 'peer_unavailable'
  | 'peer_refused'

/** What went wrong. A code never changes its meaning, but later releases may add more. */
export type ErrorCode = EdgeErrorCode | ClientErrorCode

const transientCodes: ReadonlySet<ErrorCode> = new Set([
  'unreachable',
  'unavailable',
  'peer_unavailable',
  'not_configured',
  'rate_limited',
  'clock_skew',
  'storage_full',
  'internal',
  'outcome_unknown',
])

/** The one error type of the edge and the SDK. Programs branch on `code`; people read `message`. */
export class RingpostError extends Error {
  override readonly name = 'RingpostError'
  readonly code: ErrorCode
  /** Where the fault was the ring's own: what to look for in its log. */
  declare requestId?: string

  constructor(code: ErrorCode, message: string, options?: ErrorOptions) {
    super(message, options)
    this.code = code
  }

  /** Whether the same call may succeed later. A write that failed so may have been applied. */
  get transient(): boolean {
    return transientCodes.has(this.code)
  }
}

export function isEdgeErrorCode(code: string): code is EdgeErrorCode {
  return Object.hasOwn(errorStatus, code)
}

export function hasCode(error: unknown, ...codes: ErrorCode[]): error is RingpostError {
  return error instanceof RingpostError && codes.includes(error.code)
}

/** Faults in the data that was being read, which reading it again would not mend. */
export const unreadableCodes: ErrorCode[] = [
  'undecryptable',
  'malformed',
  'bad_signature',
  'limit_exceeded',
  'missing_block',
  'damaged_block',
]

export function isUnreadable(error: unknown): error is RingpostError {
  return hasCode(error, ...unreadableCodes)
}

export function isTransient(error: unknown): error is RingpostError {
  return error instanceof RingpostError && error.transient
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error)
}
