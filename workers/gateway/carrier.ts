import { EmailMessage } from 'cloudflare:email'
import type { Carrier, Refusal } from '#gateway'
import { messageOf } from '#shared/errors'

/** Cloudflare's limit for recipients whom the account has not verified. */
const MAX_BYTES = 5 * 1024 * 1024
/** Faults of the message or its recipient. Any other is tried again, until the mail expires. */
const PERMANENT_CODE = /^E_(?:VALIDATION|FIELD|HEADER|CONTENT|RECIPIENT)/

/** Sends through the `send_email` binding, which takes one recipient at a time. */
export function carrierFor(binding: SendEmail): Carrier {
  return {
    maxBytes: MAX_BYTES,
    async send({ from, to }, message) {
      const refusals: Refusal[] = []
      for (const address of to) {
        try {
          await binding.send(new EmailMessage(from, address, new Blob([message]).stream()))
        } catch (error) {
          const code = error instanceof Error && 'code' in error ? String(error.code) : ''
          refusals.push({ address, reason: messageOf(error), permanent: PERMANENT_CODE.test(code) })
        }
      }
      return refusals
    },
  }
}
