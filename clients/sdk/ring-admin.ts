import type { RequestOf, ResponseOf, RouteName } from '#shared/api/index'
import type { RingProgress, RingStatus } from '#shared/api/ring'
import { unique } from '#shared/collections'
import { hasCode, isTransient, RingpostError } from '#shared/errors'
import { MINUTE } from '#shared/limits'
import type { Region } from '#shared/ring-map'
import type { Session } from './session.ts'
import { backOff, sleep } from './waiting.ts'

/** How long a wait goes on while the ring does not answer, or reports a fault. */
const PATIENCE_MS = MINUTE

/** For calls that wait while the ring works. */
export interface WaitOptions {
  onProgress?: (progress: RingProgress) => void
  /** Stops the waiting. The ring carries on by itself. */
  signal?: AbortSignal
}

/** Looking after the ring. Changing it needs the authority's key, and an owner may look. */
export class RingAdmin {
  readonly #session: Session

  /** @internal */
  constructor(session: Session) {
    this.#session = session
  }

  status(): Promise<RingStatus> {
    return this.#call('ring/status', {})
  }

  progress(): Promise<RingProgress> {
    return this.#call('ring/progress', {})
  }

  /** Adds nodes, one for each element, and resolves once they have their share. */
  add(nodes: { region?: Region }[] = [{}], options: WaitOptions = {}): Promise<RingStatus> {
    return this.#change({ add: nodes, remove: [] }, options)
  }

  /** Removes nodes, and resolves once others have taken over all that they held. */
  remove(names: string[], options: WaitOptions = {}): Promise<RingStatus> {
    return this.#change({ add: [], remove: names }, options)
  }

  /** Runs every Mender now, and waits for them and for any replacement that they begin. */
  async repair(options: WaitOptions = {}): Promise<RingStatus> {
    for (;;) {
      // A change that met a fault may be backing off, and is hurried like any other repair.
      if ((await this.progress()).resizing) await this.#call('ring/repair', {})
      const { epoch } = await this.#settled(options)
      const { time } = await this.#call('ring/repair', {})
      const after = await this.#waitFor(
        (it) => (it.epoch === epoch ? it.menders.filter(({ sweptFrom }) => sweptFrom < time) : []),
        options,
      )
      if (after.epoch === epoch) return this.status()
    }
  }

  async #change(
    change: Omit<RequestOf<'ring/change'>, 'epoch'>,
    options: WaitOptions,
  ): Promise<RingStatus> {
    // Removing a node may be just what a stalled change needs, so only additions wait their turn.
    let before = await this.progress()
    if (before.resizing && change.remove.length === 0) before = await this.#settled(options)
    const wanted = sizeAfter(await this.status()) + change.add.length - change.remove.length
    await this.#call('ring/change', { ...change, epoch: before.epoch }).catch(
      async (error: unknown) => {
        // A repeat of the request finds the map changed by the first.
        if (!hasCode(error, 'ring_busy') || sizeAfter(await this.status()) !== wanted) throw error
      },
    )
    await this.#settled(options)
    return this.status()
  }

  #settled(options: WaitOptions): Promise<RingProgress> {
    return this.#waitFor(({ resizing }) => (resizing ? [resizing] : []), options)
  }

  /** Waits until no work is left, or until all that is left has been stuck for too long. */
  async #waitFor(
    workLeft: (it: RingProgress) => { problem: string | null }[],
    { onProgress, signal }: WaitOptions,
  ): Promise<RingProgress> {
    let wellAt = Date.now()
    for (let polls = 0; ; polls++) {
      try {
        const progress = await this.progress()
        const left = workLeft(progress)
        if (left.length === 0) return progress
        onProgress?.(progress)
        const problems = left.map(({ problem }) => problem)
        if (!problems.includes(null))
          throw new RingpostError('unavailable', unique(problems).join('. '))
        wellAt = Date.now()
      } catch (cause) {
        if (!isTransient(cause)) throw cause
        if (Date.now() > wellAt + PATIENCE_MS) {
          const message = `${cause.message}. The ring will carry on by itself`
          throw new RingpostError(cause.code, message, { cause })
        }
      }
      await sleep(backOff(polls, 50, 1000), signal)
    }
  }

  #call<R extends RouteName>(name: R, request: RequestOf<R>): Promise<ResponseOf<R>> {
    const session = this.#session
    const onlyLooks = name === 'ring/status' || name === 'ring/progress'
    const { voice } = onlyLooks && !session.isAdmin ? session.connection : session.admin
    return session.connection.transport.call(name, request, voice)
  }
}

function sizeAfter({ nodes }: RingStatus): number {
  return nodes.filter(({ role }) => role !== 'leaving').length
}
