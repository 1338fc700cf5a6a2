import { app } from './edge/app.ts'
import type { Env } from './platform/env.ts'
import { servicesFor } from './platform/services.ts'
import { rearmMenders } from './upkeep/watchdog.ts'

export { RingNode } from './node/ring-node.ts'
export { Relay } from './relay/relay.ts'
export { Mender } from './upkeep/mender.ts'
export { RingMap } from './upkeep/ring-map.ts'

export default {
  fetch: app.fetch,
  scheduled: (_controller, env, context) => rearmMenders(servicesFor(env, context)),
} satisfies ExportedHandler<Env>
