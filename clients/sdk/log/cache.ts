import * as v from 'valibot'
import { Position } from '#shared/log'
import { Bytes } from '#shared/schema'
import type { Vault } from '../local/vault.ts'
import { Frame } from './frames.ts'
import { isWorthSaving, type Projection } from './projection.ts'

export interface Step {
  frame: Frame
  end: Position
}

const Checkpoint = v.object({ saved: Bytes })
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
    const checkpoint = await this.#vault.get(`${this.#prefix}checkpoint`, Checkpoint)
    if (checkpoint && projection.restore(checkpoint.saved)) {
      this.#checkpoint = { weight: projection.weight, bytes: checkpoint.saved.length }
    }
    // Other processes write here too, so segments may overlap or leave gaps.
    for (const key of await this.#segmentKeys()) {
      for (const { frame, end } of (await this.#vault.get(key, Segment))?.steps ?? []) {
        if (end.count === projection.position.count + 1) projection.apply(frame, end)
      }
    }
  }

  async recordEmpty(): Promise<void> {
    if (this.seenEmpty) return
    this.seenEmpty = true
    await this.#vault.set(`${this.#prefix}empty`, {})
  }

  /** Records steps that were just applied. With `jumped`, they do not follow on from the cache. */
  async record(steps: Step[], jumped: boolean): Promise<void> {
    const projection = this.#projection
    const [first] = steps
    if (this.seenEmpty) await this.#vault.delete(`${this.#prefix}empty`)
    this.seenEmpty = false
    if (!projection.whole) return
    if (
      jumped ||
      isWorthSaving(projection.weight - this.#checkpoint.weight, this.#checkpoint.bytes)
    ) {
      await this.#saveCheckpoint()
    } else if (first) {
      await this.#vault.set(this.#segmentKey(first.end.count), { steps })
    }
  }

  async #saveCheckpoint(): Promise<void> {
    const { position, weight } = this.#projection
    const saved = this.#projection.save()
    await this.#vault.set(`${this.#prefix}checkpoint`, { saved })
    this.#checkpoint = { weight, bytes: saved.length }
    const covered = (await this.#segmentKeys()).filter(
      (key) => key <= this.#segmentKey(position.count),
    )
    for (const key of covered) await this.#vault.delete(key)
  }

  #segmentKey(count: number): string {
    return `${this.#prefix}since/${String(count).padStart(12, '0')}`
  }

  #segmentKeys(): Promise<string[]> {
    return this.#vault.keys(`${this.#prefix}since/`)
  }
}
