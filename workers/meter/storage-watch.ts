import { nodesOf } from '#shared/ring-map'
import type { Services } from '../platform/services.ts'
import { Census } from '../upkeep/census.ts'
import { storageWarning } from './capacity.ts'
import type { Invocation } from './invocation.ts'

/** The cron's part, so that the warning reaches the log of a ring that nobody looks at. */
export async function logStorageWarning(services: Services, invocation: Invocation): Promise<void> {
  const nodes = await services.ring.run(async (view) => {
    const census = await Census.take(view)
    return nodesOf(view.map).map(({ name }) => ({ name, bytes: census.bytesOf(name) }))
  })
  const warning = storageWarning(nodes, services.monitoring)
  if (warning)
    invocation.log('warn', 'storage', { message: `${warning.problem}. ${warning.remedy}` })
}
