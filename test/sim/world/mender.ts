import { SECOND } from '#shared/limits'
import { RESIZER } from '../../../workers/quorum/runtime.ts'
import { MenderLoop, type MenderState } from '../../../workers/upkeep/mender-loop.ts'
import { Isolate } from './isolate.ts'
import type { World } from './world.ts'

export interface Run {
  began: number
  /** Failures in a row once it was over, or null if it was killed. */
  failures: number | null
  calls: number
}

/** A Mender object: the real loop, with storage and an alarm. */
export class SimulatedMender {
  readonly name: string
  state: MenderState | undefined
  readonly runs: Run[] = []
  /** How far ahead each alarm was set. */
  readonly delays: number[] = []
  readonly #world: World
  readonly #now: () => number
  #woken = 0
  #alarm: { time: number; cancel: () => void } | null = null
  #running = false
  #life: { isolate: Isolate; loop: MenderLoop }

  constructor(name: string, world: World) {
    this.name = name
    this.#world = world
    this.#now = world.newClock()
    this.#life = this.#start()
  }

  get loop() {
    return this.#life.loop
  }

  get busy() {
    const { sweep, resize, failures } = this.state ?? {}
    // The watchdog does not look after the Mender of a node that has left.
    const watched = [...this.#world.members, RESIZER].includes(this.name)
    return this.#running || Boolean((watched || this.#alarm) && (sweep || resize || failures))
  }

  /** How long until its alarm goes off. */
  get dueIn() {
    return (this.#alarm?.time ?? Infinity) - this.#now()
  }

  wake() {
    this.#world.scheduler.spawn(this.loop.wake())
  }

  /** The platform tries an alarm again if its handler did not finish. */
  kill() {
    this.#life.isolate.alive = false
    this.#life = this.#start()
    if (this.#running) this.#arm(this.#now() + 2 * SECOND)
    this.#running = false
  }

  loseAlarm() {
    this.#alarm?.cancel()
    this.#alarm = null
  }

  #start() {
    const isolate = new Isolate(`mender of ${this.name}`, this.#world, this.#now)
    const loop = new MenderLoop(this.name, isolate.ring, {
      load: async () => this.state && JSON.parse(JSON.stringify(this.state)),
      save: async (state) => {
        this.state = state
      },
      lastWoken: async () => this.#woken,
      setWoken: async (time) => {
        this.#woken = time
      },
      getAlarm: async () => this.#alarm?.time ?? null,
      setAlarm: async (time) => {
        this.delays.push(time - this.#now())
        this.#arm(time)
      },
    })
    return { isolate, loop }
  }

  #arm(time: number) {
    this.loseAlarm()
    const cancel = this.#world.scheduler.after(time - this.#now(), () => {
      if (!this.#running) this.#world.scheduler.spawn(this.#run())
    })
    this.#alarm = { time, cancel }
  }

  async #run() {
    const run: Run = { began: this.#now(), failures: null, calls: 0 }
    this.runs.push(run)
    this.#alarm = null
    this.#running = true
    const { isolate } = this.#life
    const callsBefore = isolate.calls
    await this.loop.run()
    run.calls = isolate.calls - callsBefore
    this.#running = false
    run.failures = this.state?.failures ?? 0
    this.#world.trace?.(`mender of ${this.name} ran`, this.state)
    // An alarm that fell due during the run waited for it.
    if (this.dueIn <= 0) this.#arm(this.#now())
  }
}
