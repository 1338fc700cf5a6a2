import { isTransient, RingpostError } from './errors.ts'

/** Stops waiting for `work` after `ms`, as if the ring were unreachable. The work itself goes on. */
export function within<T>(ms: number | undefined, work: Promise<T>): Promise<T> {
  if (ms === undefined) return work
  return new Promise((resolve, reject) => {
    const giveUp = (): void =>
      reject(new RingpostError('unreachable', 'The ring has not answered in time'))
    const timer = setTimeout(giveUp, ms)
    work.then(resolve, reject).finally(() => clearTimeout(timer))
  })
}

/** Gives nothing in place of a failure that may pass. */
export async function unlessOutage<T>(work: Promise<T>): Promise<T | undefined> {
  try {
    return await work
  } catch (error) {
    if (!isTransient(error)) throw error
    return undefined
  }
}
