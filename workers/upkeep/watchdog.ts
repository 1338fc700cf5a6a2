import { nodesOf } from '#shared/ring-map'
import type { Services } from '../platform/services.ts'
import { RESIZER } from '../quorum/runtime.ts'

/** Alarms do get lost, and a Mender without one would never run again. */
export async function rearmMenders({ ring, mender }: Services): Promise<void> {
  const map = await ring.registeredMap()
  const calls = nodesOf(map).map(({ name }) => mender(name, (it) => it.ensureArmed()))
  if (map.target) calls.push(mender(RESIZER, (it) => it.wake()))
  const results = await Promise.allSettled(calls)
  const failures = results.flatMap((result) =>
    result.status === 'rejected' ? [result.reason] : [],
  )
  if (failures.length > 0) throw new AggregateError(failures, 'Some Menders could not be re-armed')
}
