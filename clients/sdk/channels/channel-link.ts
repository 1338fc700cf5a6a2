import { randomId } from '#shared/bytes'
import { hasCode } from '#shared/errors'
import type { Locator } from '#shared/head'
import { noSuchShare } from '#shared/share'
import { Turns } from '#shared/turns'
import type { Session } from '../session.ts'
import type { Share } from '../shares/share.ts'
import { abortable } from '../waiting.ts'
import { Change, type ChangeId, type Intent, untilAnswered } from './change.ts'
import type { ChunkHolds } from './holds.ts'
import { ChannelPointer, type PointerState } from './pointer.ts'
import { allUnder } from './reach.ts'

export interface ChannelPlace {
  locator: Locator
  access: Share
}

export type Reading<T> = (state: PointerState, pointer: ChannelPointer) => Promise<T>

/** Leads from a channel's name to its pointer, which is another if the name is created anew. */
export class ChannelLink {
  /** Changes that this client makes go one at a time, in the order that they were asked for. */
  readonly turns = new Turns()
  readonly #session: Session
  readonly #holds: ChunkHolds
  readonly #place: () => Promise<ChannelPlace>
  #pointer: ChannelPointer | undefined
  #writer = randomId()

  constructor(session: Session, holds: ChunkHolds, place: () => Promise<ChannelPlace>) {
    this.#session = session
    this.#holds = holds
    this.#place = place
  }

  async pointer(): Promise<ChannelPointer> {
    const place = await this.#place()
    if (this.#pointer?.locator.label !== place.locator.label)
      this.#pointer = new ChannelPointer(this.#session, place)
    return this.#pointer
  }

  read<T>(reading: Reading<T>): Promise<T> {
    return this.#wherever(async () => readNewest(await this.pointer(), reading))
  }

  /** Reads now and after each change, skipping the versions that a slow reader has missed. */
  async *follow<T>(reading: Reading<T>, signal?: AbortSignal): AsyncGenerator<T> {
    const found = (): Promise<ChannelPointer> => this.read(async (_, pointer) => pointer)
    const pointer = await abortable(untilAnswered(found, signal), signal)
    let shown: PointerState | undefined
    yield* this.#session.live.follow(pointer.locator, signal, () =>
      readNewest(pointer, async (state) => {
        const results = state === shown ? [] : [await reading(state, pointer)]
        shown = state
        return results
      }),
    )
  }

  /** Runs `work`, which makes one change. If it fails, that change is its writer's last. */
  async withNewChange<T>(work: (id: ChangeId) => Promise<T>): Promise<T> {
    const writer = this.#writer
    try {
      return await work({ writer, change: randomId() })
    } catch (error) {
      this.#writer = randomId()
      throw error
    }
  }

  /** Returns a function that makes the change, and that can be called again after an outage. */
  prepare(intent: Intent): () => Promise<PointerState> {
    let started: { pointer: ChannelPointer; change: Change } | undefined
    return () =>
      this.#wherever(async () => {
        const pointer = await this.pointer()
        if (started?.pointer !== pointer)
          started = { pointer, change: new Change(this.#session, pointer, this.#holds, intent) }
        return started.change.make()
      })
  }

  /** Makes a change in its turn, waiting out any outage. `first` comes before each try. */
  change(
    action: Intent['action'],
    signal?: AbortSignal,
    first?: () => Promise<void>,
  ): Promise<PointerState> {
    const inTurn = (id: ChangeId): Promise<PointerState> => {
      const make = this.prepare({ ...id, action })
      return untilAnswered(() => (first ? first().then(make) : make()), signal)
    }
    return abortable(
      this.turns.take(() => this.withNewChange(inTurn)),
      signal,
    )
  }

  /** Bars any further version, and then releases every chunk. It can be repeated. */
  async close(): Promise<void> {
    const { root } = await this.prepare({
      writer: randomId(),
      change: randomId(),
      action: 'close',
    })()
    const { locator, chunks } = await this.pointer()
    // From the bottom up, so that whatever is still held can be found again.
    await this.#holds.release({ locator, chunks: (await allUnder(root, chunks)).reverse() })
  }

  /** What is known of a share may be a minute old, and meanwhile it may have been made anew. */
  async #wherever<T>(work: () => Promise<T>): Promise<T> {
    try {
      return await work()
    } catch (error) {
      const tried = this.#pointer
      if (!tried || !hasCode(error, 'not_found')) throw error
      ;(await this.#place()).access.doubt()
      if ((await this.pointer()) === tried) throw error
      return work()
    }
  }
}

/** A version's chunks go some time after it is replaced. A reader that slow starts again. */
async function readNewest<T>(pointer: ChannelPointer, reading: Reading<T>): Promise<T> {
  for (let state = await pointer.read(); ; ) {
    if (state.closed) throw noSuchShare(pointer.locator)
    if (state.fault) throw state.fault
    try {
      return await reading(state, pointer)
    } catch (error) {
      if (!hasCode(error, 'missing_block') || (await pointer.read()) === state) throw error
      state = pointer.state
    }
  }
}
