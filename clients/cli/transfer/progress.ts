import { SECOND } from '#shared/limits'
import { note } from '../output.ts'

/** Prints a line of progress at most once a second, and none for work that is over sooner. */
export function progressLine<T>(describe: (totals: T) => string): (totals: T) => void {
  let last = performance.now()
  return (totals) => {
    if (performance.now() - last < SECOND) return
    last = performance.now()
    note(describe(totals))
  }
}
