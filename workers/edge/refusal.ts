import type { Refusal } from '#shared/api/route'
import { RingpostError } from '#shared/errors'

/** Turns the refusal of one item into data, so that the rest of a batch can go ahead. */
export function asRefusal(error: unknown): Refusal {
  if (!(error instanceof RingpostError) || error.transient) throw error
  return { code: error.code, message: error.message }
}
