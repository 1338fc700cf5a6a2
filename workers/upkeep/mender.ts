import { DurableObject } from 'cloudflare:workers'
import type { Env } from '../platform/env.ts'
import { servicesFor } from '../platform/services.ts'
import { MenderLoop, type MenderState } from './mender-loop.ts'

/** One for each node, under the node's name, and one more that carries out resizing. */
export class Mender extends DurableObject<Env> {
  state(): Promise<MenderState> {
    return this.#loop().state()
  }

  wake(): Promise<void> {
    return this.#loop().wake()
  }

  hurry(): Promise<void> {
    return this.#loop().hurry()
  }

  ensureArmed(): Promise<void> {
    return this.#loop().ensureArmed()
  }

  override alarm(): Promise<void> {
    return this.#loop().run()
  }

  #loop(): MenderLoop {
    const { storage, id } = this.ctx
    return new MenderLoop(id.name ?? '', servicesFor(this.env, this.ctx).ring, {
      load: () => storage.get<MenderState>('state'),
      save: (state) => storage.put('state', state),
      lastWoken: async () => (await storage.get<number>('woken')) ?? 0,
      setWoken: (time) => storage.put('woken', time),
      getAlarm: () => storage.getAlarm(),
      setAlarm: (time) => storage.setAlarm(time),
    })
  }
}
