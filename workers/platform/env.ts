import * as v from 'valibot'
import { RingpostError } from '#shared/errors'
import { Region, ReplicaCount } from '#shared/ring-map'
import { Hex256, parse, upTo } from '#shared/schema'
import type { Meter } from '../meter/meter.ts'
import type { RingNode } from '../node/ring-node.ts'
import type { Founding } from '../quorum/runtime.ts'
import type { Relay } from '../relay/relay.ts'
import type { Mender } from '../upkeep/mender.ts'

/** The bindings and variables of wrangler.toml. */
export interface Env {
  NODES: DurableObjectNamespace<RingNode>
  MENDERS: DurableObjectNamespace<Mender>
  RELAYS: DurableObjectNamespace<Relay>
  METER: DurableObjectNamespace<Meter>
  RING_MAP: DurableObjectNamespace
  ARCHIVE?: R2Bucket
  AUTHORITY?: string
  RING_NODES?: string
  RING_REPLICAS?: string
  RING_REGIONS?: string
  PLAN?: string
  LOG_LEVEL?: string
  SAMPLE_EVERY?: string
  /** What a node can hold, if that is not what the plan says. */
  NODE_BYTES?: string
}

export interface Settings {
  authority: string
  founding: Founding
}

const Variables = v.object({
  RING_NODES: upTo('foundingNodes', 1),
  RING_REPLICAS: ReplicaCount,
  RING_REGIONS: v.array(Region),
})

const parsed = new WeakMap<Env, Settings>()

export function settingsOf(env: Env): Settings {
  const settings = parsed.get(env) ?? parseSettings(env)
  parsed.set(env, settings)
  return settings
}

function parseSettings(env: Env): Settings {
  if (!v.is(Hex256, env.AUTHORITY)) {
    throw misconfigured(
      'AUTHORITY must be the public key that `ringpost init` printed, which `ringpost deploy` sets',
    )
  }
  const variables = {
    RING_NODES: Number(env.RING_NODES ?? 8),
    RING_REPLICAS: Number(env.RING_REPLICAS ?? 3),
    RING_REGIONS: env.RING_REGIONS?.split(/[\s,]+/).filter(Boolean) ?? [],
  }
  try {
    const {
      RING_NODES: nodes,
      RING_REPLICAS: k,
      RING_REGIONS: regions,
    } = parse(Variables, variables, 'the variables')
    if (nodes >= k) return { authority: env.AUTHORITY, founding: { nodes, k, regions } }
  } catch (error) {
    throw error instanceof RingpostError ? misconfigured(error.message) : error
  }
  throw misconfigured('RING_NODES must be at least RING_REPLICAS')
}

function misconfigured(cause: string): RingpostError {
  return new RingpostError('not_configured', `This ring is not set up: ${cause}`)
}
