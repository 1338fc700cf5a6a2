/** The RingMap object, and the one typed wrapper around itty-durable's untyped proxy. */

import { createDurable, proxyDurable } from 'itty-durable'
import * as v from 'valibot'
import { RingMap as RingMapSchema, type RingMap as StoredMap } from '#shared/ring-map'
import { parse } from '#shared/schema'
import { checkStorage } from '#shared/versions'
import type { MapRegister } from '../quorum/runtime.ts'

const Reply = v.object({ map: v.nullable(RingMapSchema) })
type Reply = v.InferOutput<typeof Reply>

/** Holds the ring map. The nodes hold it too, so the ring works without it and can rebuild it. */
export class RingMap extends createDurable() {
  declare version: number | undefined
  declare map: StoredMap | undefined

  read(): Reply {
    checkStorage(this.version)
    return { map: this.map ?? null }
  }

  async replace(expected: number, map: StoredMap): Promise<Reply> {
    const before = this.read().map
    if ((before?.epoch ?? 0) === expected) {
      this.map = map
      await this.persist().catch((error: unknown) => {
        // Storage that is full fails without a reset, and nobody may act on a map that will be lost.
        this.map = before ?? undefined
        throw error
      })
    }
    return this.read()
  }
}

export function mapRegister(namespace: DurableObjectNamespace): MapRegister {
  // A fresh stub each time: the map is rarely asked for, and one that threw may stay broken.
  const remote = (): Record<keyof MapRegister, (...values: unknown[]) => Promise<unknown>> =>
    proxyDurable(namespace, { parse: true }).get('ring')
  const mapIn = (reply: unknown): StoredMap | null => parse(Reply, reply, 'the ring map').map
  return {
    read: async () => mapIn(await remote().read()),
    replace: async (expected, map) => mapIn(await remote().replace(expected, map)),
  }
}
