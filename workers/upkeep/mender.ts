import { DurableObject } from 'cloudflare:workers'
import { checkStorage } from '#shared/versions'
import { Invocation } from '../meter/invocation.ts'
import type { Env } from '../platform/env.ts'
import { type Services, servicesFor } from '../platform/services.ts'
import { RESIZER } from '../quorum/runtime.ts'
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
    const invocation = new Invocation('alarm', this.env, this.ctx)
    return invocation.run(() => this.#work(servicesFor(this.env, invocation)))
  }

  async #work(services: Services): Promise<void> {
    const loop = this.#loop(services)
    await loop.run()
    if (this.ctx.id.name !== RESIZER) return
    const { resize, failures } = await loop.state()
    if (!resize && failures === 0) await services.relays.resubscribeAll()
  }

  #loop({ ring } = servicesFor(this.env, this.ctx)): MenderLoop {
    const { storage, id } = this.ctx
    checkStorage(storage.kv.get<number>('version'))
    return new MenderLoop(id.name ?? '', ring, {
      load: () => storage.get<MenderState>('state'),
      save: (state) => storage.put('state', state),
      lastWoken: async () => (await storage.get<number>('woken')) ?? 0,
      setWoken: (time) => storage.put('woken', time),
      getAlarm: () => storage.getAlarm(),
      setAlarm: (time) => storage.setAlarm(time),
    })
  }
}
