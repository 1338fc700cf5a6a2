import { RingpostError } from '#sdk'

/** The code of the error that `work` fails with, or `ok`. */
export function outcome(work) {
  return work.then(
    () => 'ok',
    (error) => (error instanceof RingpostError ? error.code : Promise.reject(error)),
  )
}
