export type Property =
  | 'linearizability'
  | 'durability'
  | 'authenticity'
  | 'acknowledgement'
  | 'exclusion'
  | 'tokens'
  | 'order'
  | 'timing'
  | 'wake-up'
  | 'progress'
  | 'convergence'
  | 'reclamation'
  | 'rest'

export class Violation extends Error {
  readonly property: Property

  constructor(property: Property, detail: string) {
    super(`${property}: ${detail}`)
    this.property = property
  }
}

export function check(holds: unknown, property: Property, detail: string): asserts holds {
  if (!holds) throw new Violation(property, detail)
}
