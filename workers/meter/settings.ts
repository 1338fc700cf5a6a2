import * as v from 'valibot'
import { logLevels, plans } from '#shared/api/meter'
import type { Env } from '../platform/env.ts'

const Amount = v.pipe(v.string(), v.digits(), v.transform(Number))

/** A slip in one of these must not take the ring down, so each falls back to its default. */
const Monitoring = v.object({
  PLAN: v.fallback(v.picklist(plans), 'free'),
  LOG_LEVEL: v.fallback(v.picklist(logLevels), 'warn'),
  SAMPLE_EVERY: v.fallback(Amount, 500),
  NODE_BYTES: v.fallback(Amount, 0),
})
export type Monitoring = v.InferOutput<typeof Monitoring>

const parsed = new WeakMap<Env, Monitoring>()

export function monitoringOf(env: Env): Monitoring {
  const monitoring = parsed.get(env) ?? v.parse(Monitoring, env)
  parsed.set(env, monitoring)
  return monitoring
}
