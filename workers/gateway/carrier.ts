import { EmailMessage } from 'cloudflare:email'
import type { Carrier, Refusal } from '#gateway'
import { refusalOf } from './refusal.ts'

/** Cloudflare's limit for recipients whom the account has not verified. */
const MAX_BYTES = 5 * 1024 * 1024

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
          refusals.push(refusalOf(address, error))
        }
      }
      return refusals
    },
  }
}
