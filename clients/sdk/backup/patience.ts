import { isTransient } from '#shared/errors'
import { MINUTE, SECOND } from '#shared/limits'
import { backOff, sleep } from '../waiting.ts'

const PATIENCE_MS = MINUTE

/** Repeats a step through an outage, so that a short one does not cost hours of work. */
export async function patiently<T>(step: () => Promise<T>, signal?: AbortSignal): Promise<T> {
  const giveUpAt = Date.now() + PATIENCE_MS
  for (let failures = 0; ; failures++) {
    try {
      return await step()
    } catch (error) {
      if (!isTransient(error) || error.code === 'storage_full' || Date.now() > giveUpAt) throw error
    }
    await sleep(backOff(failures, 250, 5 * SECOND), signal)
  }
}
