/**
 * Blocks kept on this device, as the ring gave them, in packs of many. A pack never changes, and its
 * name gives its age and size, so processes share the packs without locks.
 */
import * as v from 'valibot'
import { BlockPointer } from '#shared/block'
import { concatBytes, randomId, totalLength } from '#shared/bytes'
import { groupBy, inGroups, unique } from '#shared/collections'
import { limits } from '#shared/limits'
import type { Vault } from '../local/vault.ts'

const PREFIX = 'cache/blocks/'
const PACK_KEY = /^(cache\/blocks\/(\d+)-(\d+)-[0-9a-f]+)-(?:data|index)$/
/** The oldest pack goes whole, so each is a small part of the cache. */
const LEAST_PACKS = 16
/** Mail that is read one message at a time makes small packs, which are joined at this number. */
const SMALL_PACKS = 16

const Index = v.object({ blocks: v.array(BlockPointer) })

interface Pack {
  name: string
  time: number
  bytes: number
  /** Undefined until its index has been read. */
  blocks?: BlockPointer[]
  /** It is in the older half of a full cache, so what is still used must be saved again. */
  fading: boolean
}

export class Packs {
  readonly #vault: Vault
  readonly #capacity: number
  readonly #packBytes: number
  /** Newest first. */
  #packs: Pack[] = []
  readonly #homes = new Map<string, Pack>()

  constructor(vault: Vault, capacity: number) {
    this.#vault = vault
    this.#capacity = capacity
    this.#packBytes = Math.min(limits.blockBytes, capacity / LEAST_PACKS)
  }

  isFading(handle: string): boolean {
    return this.#homes.get(handle)?.fading ?? false
  }

  /** Those of the blocks that are here, by handle. They have not been checked. */
  async get(handles: string[]): Promise<Map<string, Uint8Array>> {
    const found = await this.#readKnown(handles)
    const rest = handles.filter((handle) => !found.has(handle))
    if (rest.length === 0) return found
    await this.#list()
    await this.#readIndexes(rest)
    return new Map([...found, ...(await this.#readKnown(rest))])
  }

  async add(blocks: Map<string, Uint8Array>): Promise<void> {
    await this.#write(blocks)
    await this.#list()
    await this.#joinSmall()
    let kept = 0
    for (const pack of [...this.#packs]) {
      kept += pack.bytes
      if (kept > this.#capacity) await this.#delete(pack)
    }
  }

  async #readKnown(handles: string[]): Promise<Map<string, Uint8Array>> {
    const found = new Map<string, Uint8Array>()
    for (const [pack, wanted] of groupBy(handles, (handle) => this.#homes.get(handle))) {
      const blocks = pack && (await this.#read(pack))
      for (const handle of wanted) {
        const block = blocks?.get(handle)
        if (block) found.set(handle, block)
      }
    }
    return found
  }

  async #read({ name, blocks = [] }: Pack): Promise<Map<string, Uint8Array>> {
    const data = await this.#vault.storage.get(`${name}-data`)
    const found = new Map<string, Uint8Array>()
    let end = 0
    for (const { handle, size } of blocks) {
      end += size
      if (data && end <= data.length) found.set(handle, data.subarray(end - size, end))
    }
    return found
  }

  async #write(blocks: Map<string, Uint8Array>): Promise<void> {
    const weigh = ([, block]: [string, Uint8Array]): number => block.length
    for (const group of inGroups(blocks, { weight: this.#packBytes, weigh })) {
      const data = group.map(([, block]) => block)
      const time = Math.max(Date.now(), (this.#packs[0]?.time ?? 0) + 1)
      const bytes = totalLength(data)
      const name = `${PREFIX}${time}-${bytes}-${randomId()}`
      const pointers = group.map(([handle, { length }]) => ({ handle, size: length }))
      await this.#vault.storage.set(`${name}-data`, concatBytes(data))
      await this.#vault.set(`${name}-index`, { blocks: pointers })
      const pack = { name, time, bytes, fading: false }
      this.#packs.unshift(pack)
      this.#learn(pack, pointers)
    }
  }

  /** Catches up with what other processes have added and removed. */
  async #list(): Promise<void> {
    const known = new Map(this.#packs.map((pack) => [pack.name, pack]))
    const listed = (await this.#vault.storage.list(PREFIX)).flatMap((key) => {
      const [, name, time, bytes] = PACK_KEY.exec(key) ?? []
      if (!name) return []
      const pack = known.get(name) ?? {
        name,
        time: Number(time),
        bytes: Number(bytes),
        fading: false,
      }
      known.set(name, pack)
      return [pack]
    })
    const present = new Set(listed)
    for (const pack of this.#packs.filter((it) => !present.has(it))) this.#forget(pack)
    this.#packs = unique(listed).sort((a, b) => b.time - a.time)
    let newer = 0
    for (const pack of this.#packs) {
      pack.fading = newer > this.#capacity / 2
      newer += pack.bytes
    }
  }

  /** Newest first, and no further than it takes to find the handles. */
  async #readIndexes(handles: string[]): Promise<void> {
    let missing = handles
    for (const pack of this.#packs.filter(({ blocks }) => !blocks)) {
      await this.#readIndex(pack)
      missing = missing.filter((handle) => this.#homes.get(handle) !== pack)
      if (missing.length === 0) return
    }
  }

  async #readIndex(pack: Pack): Promise<void> {
    const index = await this.#vault.get(`${pack.name}-index`, Index)
    if (index) this.#learn(pack, index.blocks)
  }

  async #joinSmall(): Promise<void> {
    const small = this.#packs.filter(({ bytes, fading }) => !fading && bytes < this.#packBytes / 4)
    if (small.length < SMALL_PACKS) return
    const blocks: [string, Uint8Array][] = []
    for (const pack of small.toReversed()) {
      if (!pack.blocks) await this.#readIndex(pack)
      blocks.push(...(await this.#read(pack)))
    }
    await this.#write(new Map(blocks))
    for (const pack of small) await this.#delete(pack)
  }

  async #delete(pack: Pack): Promise<void> {
    this.#forget(pack)
    await this.#vault.delete(`${pack.name}-index`)
    await this.#vault.delete(`${pack.name}-data`)
  }

  #learn(pack: Pack, blocks: BlockPointer[]): void {
    pack.blocks = blocks
    for (const { handle } of blocks) {
      if ((this.#homes.get(handle)?.time ?? 0) < pack.time) this.#homes.set(handle, pack)
    }
  }

  #forget(pack: Pack): void {
    this.#packs = this.#packs.filter((it) => it !== pack)
    for (const { handle } of pack.blocks ?? []) {
      if (this.#homes.get(handle) === pack) this.#homes.delete(handle)
    }
  }
}
