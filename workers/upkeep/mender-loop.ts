/** When a Mender runs, and what it remembers in between. */
import { messageOf } from '#shared/errors'
import { DAY, HOUR, limits, SECOND } from '#shared/limits'
import { WAKE_DELAY_MS } from '../quorum/down-list.ts'
import type { Ring } from '../quorum/ring.ts'
import { RESIZER } from '../quorum/runtime.ts'
import { type Resize, resizeStep } from './resizer.ts'
import { NEW_SWEEP, type Sweep, sweepStep } from './sweep.ts'

const MAX_BACK_OFF_MS = HOUR
/** An alarm may be a minute late. One that is later than this has been lost. */
const OVERDUE_MS = HOUR / 4
const MENDERS_PER_TURN = 16
const TURN_MS = 2 * SECOND

export interface MenderState {
  sweep: Sweep | null
  resize: Resize | null
  /** Runs in a row that failed. */
  failures: number
  silentSince: number | null
  problem: string | null
  /** The problem is with the bucket. */
  archiveFailed: boolean
  /** When the last sweep that is over began. */
  sweptFrom: number
  /** When the sweep in progress began. */
  sweepingFrom: number
}

/** A Mender's storage and its one alarm. */
export interface MenderHost {
  load(): Promise<MenderState | undefined>
  save(state: MenderState): Promise<void>
  /** Kept apart from the state, since a wake-up can come while a step is running. */
  lastWoken(): Promise<number>
  setWoken(time: number): Promise<void>
  getAlarm(): Promise<number | null>
  setAlarm(time: number): Promise<void>
}

const FRESH: MenderState = {
  sweep: null,
  resize: null,
  failures: 0,
  silentSince: null,
  problem: null,
  archiveFailed: false,
  sweptFrom: 0,
  sweepingFrom: 0,
}

/** Looks after the node called `name`, or under the name `RESIZER`, after changes to the map. */
export class MenderLoop {
  readonly #name: string
  readonly #ring: Ring
  readonly #host: MenderHost

  constructor(name: string, ring: Ring, host: MenderHost) {
    this.#name = name
    this.#ring = ring
    this.#host = host
  }

  async state(): Promise<MenderState> {
    return (await this.#host.load()) ?? FRESH
  }

  /** Something failed. This never cuts short a back-off, however often it is called. */
  async wake(): Promise<void> {
    // A sweep under way may have passed the range in question, so another has to follow it.
    await this.#host.setWoken(this.#ring.runtime.now())
    const { failures } = await this.state()
    const delay = this.#name === RESIZER && failures === 0 ? 0 : backOffAfter(failures)
    await this.#armWithin(delay + turnOf(this.#name))
  }

  /** An admin asked: run without backing off. */
  async hurry(): Promise<void> {
    await this.#host.setWoken(this.#ring.runtime.now())
    await this.#armWithin(turnOf(this.#name))
  }

  /** The watchdog's call, which mends a lost alarm and otherwise changes nothing. */
  async ensureArmed(): Promise<void> {
    const { sweep, resize, failures } = await this.state()
    await this.#armWithin(sweep || resize || failures > 0 ? backOffAfter(failures) : DAY)
  }

  /** The alarm went off. It never throws: the platform's own retries would soon give up. */
  async run(): Promise<void> {
    const before = await this.state()
    const [state, delay] = await this.#step(before).catch((error): [MenderState, number] =>
      failed({ ...before, problem: messageOf(error), archiveFailed: false }),
    )
    await this.#host.save(state)
    if (delay !== null) await this.#armWithin(delay)
  }

  /** The next state, and how long to wait before running again, if ever. */
  async #step(before: MenderState): Promise<[MenderState, number | null]> {
    const well = { ...before, failures: 0, silentSince: null, problem: null, archiveFailed: false }
    if (this.#name === RESIZER) {
      const resize = await resizeStep(this.#ring, before.resize)
      return [{ ...well, resize }, resize ? 0 : null]
    }

    const now = this.#ring.runtime.now()
    const silentSince = before.silentSince ?? now
    const sweepingFrom = before.sweep ? before.sweepingFrom : now
    const result = await sweepStep(
      this.#ring,
      this.#name,
      before.sweep ?? NEW_SWEEP,
      now - silentSince,
    )
    const over = { ...well, sweep: null, sweptFrom: sweepingFrom }
    const { failures } = before
    switch (result.next) {
      case 'continue':
        return [{ ...well, failures, sweep: result.sweep, sweepingFrom }, 0]
      case 'rest':
        return [
          result.archiveFault
            ? { ...over, problem: `Archiving stopped: ${result.archiveFault}`, archiveFailed: true }
            : over,
          (await this.#host.lastWoken()) > sweepingFrom ? WAKE_DELAY_MS : DAY,
        ]
      case 'retire':
        return [over, null]
      case 'retry':
        return failed({ ...over, failures, problem: 'Some replicas did not answer' })
      case 'silent':
        return failed({ ...over, failures, silentSince, problem: `${this.#name} does not answer` })
    }
  }

  async #armWithin(delay: number): Promise<void> {
    const now = this.#ring.runtime.now()
    const armed = await this.#host.getAlarm()
    const lost = armed === null || armed < now - OVERDUE_MS
    if (lost || armed > now + delay) await this.#host.setAlarm(now + delay)
  }
}

function failed(state: MenderState): [MenderState, number] {
  return [{ ...state, failures: state.failures + 1 }, backOffAfter(state.failures + 1)]
}

/** Every sweep calls every node, so in a large ring, Menders that are woken together take turns. */
function turnOf(name: string): number {
  const number = Number(/\d+$/.exec(name)?.[0] ?? 0) % limits.nodes
  return Math.floor(number / MENDERS_PER_TURN) * TURN_MS
}

function backOffAfter(failures: number): number {
  return Math.min(WAKE_DELAY_MS * 2 ** failures, MAX_BACK_OFF_MS)
}
