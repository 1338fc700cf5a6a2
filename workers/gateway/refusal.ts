import type { Refusal } from '#gateway'
import { messageOf } from '#shared/errors'

/**
 * Faults of the message or its recipient. The rest are tried until the mail expires: limits pass,
 * an admin can mend E_SENDER_* and E_RECIPIENT_NOT_ALLOWED, and E_DELIVERY_FAILED may be a 4xx.
 */
const PERMANENT_CODE =
  /^E_(?:VALIDATION_ERROR|FIELD_MISSING|TOO_MANY_\w+|CONTENT_TOO_LARGE|HEADERS?_\w+|RECIPIENT_SUPPRESSED)$/

/** What an error from the `send_email` binding means for one recipient. */
export function refusalOf(address: string, error: unknown): Refusal {
  const code = error instanceof Error && 'code' in error ? String(error.code) : ''
  const reason = code ? `${messageOf(error)} (${code})` : messageOf(error)
  return { address, reason, permanent: PERMANENT_CODE.test(code) }
}
