import type * as v from 'valibot'
import { backupRoutes } from './backup.ts'
import { blockRoutes } from './blocks.ts'
import { headRoutes } from './heads.ts'
import { liveRoutes } from './live.ts'
import { meterRoutes } from './meter.ts'
import { peerRoutes } from './peers.ts'
import { queueRoutes } from './queues.ts'
import { ringRoutes } from './ring.ts'
import type { Route } from './route.ts'
import { usageRoutes } from './usage.ts'

const table = {
  ...ringRoutes,
  ...backupRoutes,
  ...blockRoutes,
  ...headRoutes,
  ...queueRoutes,
  ...liveRoutes,
  ...usageRoutes,
  ...peerRoutes,
  ...meterRoutes,
}

export type RouteName = keyof typeof table
export type RequestOf<R extends RouteName> = v.InferOutput<(typeof table)[R]['request']>
export type ResponseOf<R extends RouteName> = v.InferOutput<(typeof table)[R]['response']>

/** The whole HTTPS API. The edge serves it, and the SDK calls it, from this one table. */
export const routes = table as { [R in RouteName]: Route<RequestOf<R>, ResponseOf<R>> }

export function pathOf(name: RouteName): string {
  return `/v1/${name}`
}
