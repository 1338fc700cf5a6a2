import { Ring, RingMemory } from '../../../workers/quorum/ring.ts'
import type { Runtime } from '../../../workers/quorum/runtime.ts'
import { archiveOf } from './bucket.ts'
import { REGISTER } from './register.ts'
import type { World } from './world.ts'

/** One life of an edge or a Mender. Once it is killed, none of its code runs again. */
export class Isolate {
  readonly name: string
  readonly ring: Ring
  alive = true
  calls = 0

  constructor(name: string, world: World, now: () => number) {
    this.name = name
    this.ring = new Ring(this.#runtime(world, now), new RingMemory())
  }

  #runtime(world: World, now: () => number): Runtime {
    const { network, scheduler, random, register } = world
    const call = <T>(to: string, kind: string, what: unknown, serve: () => T) => {
      this.calls++
      return network.call(this, to, kind, () => {
        const reply = serve()
        world.trace?.(`${this.name} > ${to}`, kind, what, reply)
        return reply
      })
    }
    return {
      founding: world.founding,
      vouch: world.notary,
      archive: world.bucket ? archiveOf(world, world.bucket, call) : undefined,
      register: {
        read: () => call(REGISTER, 'read', '', () => register.stored),
        replace: (expected, map) =>
          call(REGISTER, 'replace', { expected, map }, () => register.replace(expected, map)),
      },
      send: ({ name }, message) => {
        const kind = message.type === 'call' ? message.operation : message.type
        return call(name, kind, message, () => world.node(name).receive(message))
      },
      wake: (name) => call(`mender of ${name}`, 'wake', '', () => world.mender(name).wake()),
      announce: async (changes) => {
        const signal = (relay: number) =>
          call(`relay ${relay}`, 'signal', '', () => world.relays.signal(relay))
        await Promise.allSettled(changes.flatMap(({ relays }) => relays.map(signal)))
      },
      callsMade: () => this.calls,
      now,
      setTimer: (ms, callback) => scheduler.after(ms, () => this.alive && callback()),
      random: () => random.next(),
      randomId: () => random.id(),
      background: (work) => scheduler.spawn(work),
    }
  }
}
