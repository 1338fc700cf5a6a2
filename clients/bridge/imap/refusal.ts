import { type ErrorCode, RingpostError } from '#shared/errors'

/** A command's failure, as the client is told of it. */
export class Refusal extends Error {
  readonly status: 'NO' | 'BAD'
  /** A response code, most of them from RFC 5530. */
  readonly code: string | undefined

  constructor(status: 'NO' | 'BAD', message: string, code?: string) {
    super(message)
    this.status = status
    this.code = code
  }
}

export function bad(message: string): Refusal {
  return new Refusal('BAD', message)
}

export function no(code: string, message: string): Refusal {
  return new Refusal('NO', message, code)
}

export function expungeIssued(): Refusal {
  return no('EXPUNGEISSUED', 'Some of those messages have been deleted')
}

const responseCodes: Partial<Record<ErrorCode, string>> = {
  not_found: 'NONEXISTENT',
  already_exists: 'ALREADYEXISTS',
  forbidden: 'NOPERM',
  unauthenticated: 'NOPERM',
  not_enrolled: 'NOPERM',
  malformed: 'CANNOT',
  limit_exceeded: 'LIMIT',
  quota_exceeded: 'OVERQUOTA',
  storage_full: 'OVERQUOTA',
  queue_full: 'OVERQUOTA',
  ring_busy: 'INUSE',
  missing_block: 'CORRUPTION',
  damaged_block: 'CORRUPTION',
  bad_signature: 'CORRUPTION',
  tampering: 'CORRUPTION',
  undecryptable: 'CORRUPTION',
}

/** Null for an error that nobody expected, of which the client should learn nothing. */
export function refusalFor(error: unknown): Refusal | null {
  if (error instanceof Refusal) return error
  if (!(error instanceof RingpostError)) return null
  const code = responseCodes[error.code] ?? (error.transient ? 'UNAVAILABLE' : 'CANNOT')
  return no(code, error.message)
}
