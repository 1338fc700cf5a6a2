import type { RingMap } from '#shared/ring-map'

export const REGISTER = 'ring-map'

/** The RingMap object. */
export class Register {
  stored: RingMap | null = null
  /** The last map that it stored, which checkers still know after a wipe. */
  latest: RingMap | null = null
  onChange = () => {}

  replace(expected: number, map: RingMap) {
    if ((this.stored?.epoch ?? 0) === expected) {
      this.stored = map
      this.latest = map
      this.onChange()
    }
    return this.stored
  }
}
