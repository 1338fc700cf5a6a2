import * as v from 'valibot'
import { randomId } from '#shared/bytes'
import { groupBy } from '#shared/collections'
import { Position } from '#shared/log'
import { Bytes } from '#shared/schema'
import type { Vault } from '../local/vault.ts'
import { Frame } from './frames.ts'
import { isWorthSaving, type Projection } from './projection.ts'

export interface Step {
  frame: Frame
  end: Position
}

interface Checkpoint {
  add(piece: Uint8Array): Promise<void>
  finish(): Promise<void>
}

const Piece = v.object({ piece: Bytes })
const Segment = v.object({ steps: v.array(v.object({ frame: Frame, end: Position })) })

/** A log on this device: a checkpoint of its state, and the verified frames since. */
export class LogCache<State, Record> {
  /** The log had no records when it was last read, which is worth knowing offline too. */
  seenEmpty = false
  readonly #vault: Vault
  readonly #prefix: string
  readonly #projection: Projection<State, Record>
  #checkpoint = { weight: 0, bytes: 0 }

  constructor(vault: Vault, address: string, projection: Projection<State, Record>) {
    this.#vault = vault
    this.#prefix = `cache/log/${address}/`
    this.#projection = projection
  }

  async load(): Promise<void> {
    const projection = this.#projection
    this.seenEmpty = (await this.#vault.get(`${this.#prefix}empty`, v.object({}))) !== undefined
    await this.#loadCheckpoint()
    // Other processes write here too, so segments may overlap or leave gaps.
    for await (const { frame, end } of this.steps())
      if (end.count === projection.position.count + 1 && projection.canApply(frame))
        projection.apply(frame, end)
  }

  /** The frames since the checkpoint. */
  async *steps(): AsyncGenerator<Step> {
    for (const key of await this.#segmentKeys())
      yield* (await this.#vault.get(key, Segment))?.steps ?? []
  }

  async recordEmpty(): Promise<void> {
    if (this.seenEmpty) return
    this.seenEmpty = true
    await this.#vault.set(`${this.#prefix}empty`, {})
  }

  /** Records steps that were just applied. With `more`, others are about to follow. */
  async record(steps: Step[], { more = false } = {}): Promise<void> {
    const projection = this.#projection
    const [first] = steps
    if (this.seenEmpty) await this.#vault.delete(`${this.#prefix}empty`)
    this.seenEmpty = false
    if (!projection.whole) return
    const { weight, bytes } = this.#checkpoint
    if (!more && isWorthSaving(projection.weight - weight, bytes)) {
      const checkpoint = this.startCheckpoint(projection.position)
      for (const piece of projection.save()) await checkpoint.add(piece)
      await checkpoint.finish()
    } else if (first) {
      await this.#vault.set(this.#segmentKey(first.end.count), { steps })
    }
  }

  /** Finish it when the projection stands at `count`. One that is cut short is never loaded. */
  startCheckpoint({ count }: Position): Checkpoint {
    const start = `${this.#prefix}checkpoints/${sortable(count)}`
    const name = `${start}-${randomId()}`
    let [pieces, bytes] = [0, 0]
    return {
      add: (piece) => {
        bytes += piece.length
        return this.#vault.set(`${name}-${sortable(pieces++)}`, { piece })
      },
      finish: async () => {
        this.#checkpoint = { weight: this.#projection.weight, bytes }
        const older = (await this.#checkpointKeys()).filter((key) => key < start)
        const covered = (await this.#segmentKeys()).filter((key) => key <= this.#segmentKey(count))
        for (const key of [...older, ...covered]) await this.#vault.delete(key)
      },
    }
  }

  async #loadCheckpoint(): Promise<void> {
    const vault = this.#vault
    let bytes = 0
    async function* read(keys: string[]): AsyncGenerator<Uint8Array> {
      bytes = 0
      for (const key of keys) {
        const saved = await vault.get(key, Piece)
        if (!saved) return
        bytes += saved.piece.length
        yield saved.piece
      }
    }
    const checkpoints = groupBy(await this.#checkpointKeys(), (key) => key.replace(/\d+$/, ''))
    for (const keys of [...checkpoints.values()].reverse()) {
      if (!(await this.#projection.restore(read(keys)))) continue
      this.#checkpoint = { weight: this.#projection.weight, bytes }
      return
    }
  }

  #checkpointKeys(): Promise<string[]> {
    return this.#vault.keys(`${this.#prefix}checkpoints/`)
  }

  #segmentKey(count: number): string {
    return `${this.#prefix}since/${sortable(count)}`
  }

  #segmentKeys(): Promise<string[]> {
    return this.#vault.keys(`${this.#prefix}since/`)
  }
}

function sortable(count: number): string {
  return String(count).padStart(12, '0')
}
