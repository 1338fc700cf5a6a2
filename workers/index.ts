import { serveRequest } from './edge/app.ts'
import { Invocation } from './meter/invocation.ts'
import { logStorageWarning } from './meter/storage-watch.ts'
import type { Env } from './platform/env.ts'
import { servicesFor } from './platform/services.ts'
import { rearmMenders } from './upkeep/watchdog.ts'

export { Meter } from './meter/meter.ts'
export { RingNode } from './node/ring-node.ts'
export { Relay } from './relay/relay.ts'
export { Mender } from './upkeep/mender.ts'
export { RingMap } from './upkeep/ring-map.ts'

export default {
  fetch: serveRequest,
  scheduled: (_controller, env, context) =>
    new Invocation('cron', env, context).run(async (invocation) => {
      const services = servicesFor(env, invocation)
      await rearmMenders(services).finally(() => logStorageWarning(services, invocation))
    }),
} satisfies ExportedHandler<Env>
