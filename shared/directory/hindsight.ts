import { MINUTE } from '../limits.ts'
import { Recent } from '../recent.ts'

/** A change that the edge admitted just before a removal has this long to be decided. */
const IN_FLIGHT_MS = MINUTE
const SIGHTINGS_KEPT = 16

interface Sighting {
  version: number
  at: number
}

/**
 * The order in which one reader saw things. A change that was not yet there, well after the reader
 * had seen a removal, was made after that removal, whichever versions it cites.
 */
export class Hindsight {
  /** When each version was first seen, and when the newest was last asked for. */
  readonly #seen: Recent<string, { firsts: Sighting[]; last: Sighting }>

  constructor(capacity: number) {
    this.#seen = new Recent(capacity)
  }

  /** The ring was asked at `askedAt`, and by `now` had shown this to be the newest version. */
  note(name: string, version: number, askedAt: number, now: number): void {
    const { firsts = [], last } = this.#seen.get(name) ?? {}
    if (last && version < last.version) return
    if (version !== last?.version) firsts.push({ version, at: now })
    this.#seen.set(name, { firsts: firsts.slice(-SIGHTINGS_KEPT), last: { version, at: askedAt } })
  }

  /** The version that `other` is known to have reached before `name` went past `version`. */
  floor(name: string, version: number, other: string): number {
    const last = this.#seen.get(name)?.last
    if (!last || version < last.version) return 0
    const earlier = this.#seen.get(other)?.firsts.filter(({ at }) => at <= last.at - IN_FLIGHT_MS)
    return earlier?.at(-1)?.version ?? 0
  }
}
