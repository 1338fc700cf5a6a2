import { DAY } from '#shared/limits'

export const YEARS_BACK_MS = 3653 * DAY

/** A sample is written ten years back, so that every test of it already opens it ten years on. */
export function turnClockBack() {
  const realNow = Date.now
  Date.now = () => realNow() - YEARS_BACK_MS
}
