/** Every address outside the organisation, whether typed or found in a list, is routed here. */
import type { Failure } from './failure.ts'

export interface OutsideRoutes {
  failures: Failure[]
}

/** There is no gateway, so none of them has a route. */
export function routeOutside(addresses: readonly string[]): OutsideRoutes {
  return { failures: addresses.map((address) => ({ address, cause: 'outside' })) }
}
