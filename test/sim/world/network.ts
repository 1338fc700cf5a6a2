import { isNewerStorage } from '#shared/versions'
import type { Random } from './random.ts'
import type { Scheduler } from './scheduler.ts'

/** The chance of each mishap, per call. */
export const CALM = { lost: 0, late: 0, duplicated: 0, echoed: 0, unanswered: 0, overloaded: 0 }
export type Weather = typeof CALM

const MAX_LATENESS_MS = 20_000

/** A failure of the platform, as opposed to a bug in the code that runs on it. */
export class Outage extends Error {
  overloaded = false
}

export class Network {
  weather: Weather = CALM
  /** Objects that can't be reached, and how calls to them fail. */
  readonly down = new Map<string, 'hang' | 'throw' | 'overloaded'>()
  /** Links that are cut, as `from>to`. */
  readonly cuts = new Set<string>()
  /** For each object, the last call of each kind that reached it. */
  readonly #served = new Map<string, Map<string, { time: number; again: () => void }>>()
  readonly #scheduler: Scheduler
  readonly #random: Random

  constructor(scheduler: Scheduler, random: Random) {
    this.#scheduler = scheduler
    this.#random = random
  }

  /** `serve` runs at the far end: never, once or twice. The promise may never settle. */
  call<T>(caller: { name: string; alive: boolean }, to: string, kind: string, serve: () => T) {
    const random = this.#random
    return new Promise<T>((resolve, reject) => {
      const answer = (settle: () => void) => this.#travel(() => caller.alive && settle())
      const fail = (how: string) => {
        const overloaded = how === 'overloaded'
        const error = Object.assign(new Outage(`${to} failed`), { overloaded })
        if (how !== 'hang') answer(() => reject(error))
      }
      const arrive = () => {
        const { lost, unanswered, overloaded } = this.weather
        const down = this.down.get(to)
        if (down) return fail(down)
        if (this.cuts.has(`${caller.name}>${to}`)) return
        if (random.chance(lost)) return fail(random.pick(['hang', 'throw', 'throw']))
        if (random.chance(overloaded)) return fail('overloaded')
        this.#echo(to, kind, arrive)
        try {
          const reply = serve()
          if (random.chance(unanswered)) fail(random.pick(['hang', 'throw', 'throw']))
          else answer(() => resolve(reply))
        } catch (error) {
          if (isNewerStorage(error)) return answer(() => reject(error))
          if (!/SQLITE_FULL/.test(String(error))) throw error
          fail('throw')
        }
      }
      if (!caller.alive) return
      this.#travel(arrive)
      if (random.chance(this.weather.duplicated)) {
        this.#scheduler.after(random.spread(MAX_LATENESS_MS), arrive)
      }
    })
  }

  /** A duplicate aimed between two calls, where one at a random time would seldom land. */
  #echo(to: string, kind: string, again: () => void) {
    const { now } = this.#scheduler
    const served = this.#served.get(to) ?? new Map()
    this.#served.set(to, served)
    if (served.size > 0 && this.#random.chance(this.weather.echoed)) {
      const earlier = this.#random.pick([...served.values()])
      if (now - earlier.time < MAX_LATENESS_MS) this.#scheduler.after(0, earlier.again)
    }
    if (served.get(kind)?.again !== again) served.set(kind, { time: now, again })
  }

  #travel(arrive: () => void) {
    const late = this.#random.chance(this.weather.late)
    this.#scheduler.after(this.#random.spread(late ? MAX_LATENESS_MS : 20), arrive)
  }
}
