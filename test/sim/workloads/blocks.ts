import type { Holding } from '#shared/block'
import { equalBytes } from '#shared/bytes'
import { hasCode } from '#shared/errors'
import { hashSync } from '#shared/hash'
import { isArchived } from '../../../workers/node/items.ts'
import { blockPlace, holdPlace } from '../../../workers/protocol/item.ts'
import { type Block, getBlocks, putBlocks, releaseHolds } from '../../../workers/quorum/blocks.ts'
import type { View } from '../../../workers/quorum/view.ts'
import { check, Violation } from '../checkers/violation.ts'
import type { World } from '../world/world.ts'
import type { Workload } from './workload.ts'

/** Stores, holds, releases and reads blocks. It records only what was acknowledged. */
export class BlockWorkload implements Workload {
  readonly #world: World
  readonly #pauseMs: number
  readonly #blocks: Block[] = []
  readonly #holdings: (Holding & { released: boolean })[] = []

  constructor(world: World, pauseMs: number) {
    this.#world = world
    this.#pauseMs = pauseMs
  }

  async run(steps: number) {
    const world = this.#world
    const { random } = world
    for (let step = 0; step < steps; step++) {
      await world.sleep(random.spread(this.#pauseMs))
      const held = this.#held()
      const action = held.length > 0 ? random.pick(['put', 'hold', 'release', 'get']) : 'put'
      if (action === 'put') await this.#hold([this.#newBlock(), this.#newBlock()], [])
      else if (action === 'hold') await this.#hold([], [random.pick(held)])
      else if (action === 'release') await this.#release()
      else await world.attempt((view) => read(view, random.sample(held, 3)))
    }
  }

  readBack() {
    return this.#world.insist((view) => read(view, this.#held()))
  }

  audit() {
    for (const block of this.#held()) checkKept(this.#world, block)
    for (const { hold, handles, released } of this.#holdings) {
      for (const place of handles.map((handle) => holdPlace(handle, hold))) {
        for (const { name, items } of this.#world.replicasOf(place.range)) {
          const state = items.get(place)?.state
          const kept = state ? state.kind === 'hold' && state.released === released : released
          check(kept, 'durability', `${name} has ${JSON.stringify(state)} for ${place.id}`)
        }
      }
    }
  }

  #held() {
    const live = this.#holdings.filter(({ released }) => !released).flatMap((it) => it.handles)
    return this.#blocks.filter(({ handle }) => live.includes(handle))
  }

  #newBlock() {
    const bytes = this.#world.random.bytes(24)
    return { handle: hashSync(bytes), bytes }
  }

  async #hold(fresh: Block[], stored: Block[]) {
    const hold = { holder: 'alice@example.com#1', reference: this.#world.random.id() }
    const holding = { hold, handles: [...fresh, ...stored].map(({ handle }) => handle) }
    await this.#world.insist((view) => putBlocks(view, fresh, [holding]).catch(blameLoss))
    this.#blocks.push(...fresh)
    this.#holdings.push({ ...holding, released: false })
  }

  async #release() {
    const holding = this.#world.random.pick(this.#holdings)
    await this.#world.insist((view) => releaseHolds(view, [holding]))
    holding.released = true
  }
}

/** Every replica must have the block, or have left it to an archive that does. */
export function checkKept(world: World, { handle, bytes }: Block) {
  const place = blockPlace(handle)
  for (const { name, items } of world.replicasOf(place.range)) {
    const item = items.get(place)
    const copy = isArchived(item) ? world.bucket?.get(handle) : items.payloadOf(item)
    check(copy && equalBytes(copy, bytes), 'durability', `${name} lacks block ${handle}`)
  }
}

export async function read(view: View, blocks: Block[]) {
  const pointers = blocks.map(({ handle, bytes }) => ({ handle, size: bytes.length }))
  const copies = await getBlocks(view, pointers).catch(blameLoss)
  for (const [at, { handle, bytes }] of blocks.entries()) {
    check(equalBytes(copies[at], bytes), 'authenticity', `block ${handle} was read wrongly`)
  }
}

export function blameLoss(error: unknown): never {
  if (!hasCode(error, 'missing_block', 'damaged_block', 'not_configured')) throw error
  throw new Violation('durability', error.message)
}
