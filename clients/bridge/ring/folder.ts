import type { Folder } from '#mail'
import { zip } from '#shared/collections'
import { hasCode } from '#shared/errors'
import type { FlagChange, FolderIndex, NewMessage, StoredFolder } from '../imap/index.ts'
import { LastKnown } from './last-known.ts'
import { withOneSigner } from './signer.ts'

export interface FolderHooks {
  /** Runs whenever the folder has been read or appended to. It never rejects. */
  settle(): Promise<void>
  /** Runs while the folder is being read. It never rejects. */
  takeIn(): Promise<void>
  /** A move has failed, perhaps halfway. */
  onBrokenMove(): void
  onError(error: unknown): void
}

/** One of the Mail app's folders, as the IMAP server wants it. */
export class RingFolder implements StoredFolder {
  readonly access = 'write'
  readonly id: string
  readonly #folder: Folder
  readonly #hooks: FolderHooks
  readonly #reading: LastKnown<void>
  readonly #listeners = new Set<() => void>()
  #following: AbortController | undefined

  constructor(folder: Folder, hooks: FolderHooks) {
    this.id = folder.id
    this.#folder = folder
    this.#hooks = hooks
    this.#reading = new LastKnown(async (options) => {
      await Promise.all([folder.log.read(options), hooks.takeIn()])
      await hooks.settle()
    })
  }

  get index(): FolderIndex {
    return this.#folder.log.state
  }

  changedSince(modSeq: number): number[] | null {
    return this.#folder.changedSince(modSeq)
  }

  refresh(): Promise<void> {
    return this.#announced(this.#reading.get())
  }

  /** All listeners share one subscription, which lasts only as long as there are any. */
  watch(listener: () => void): () => void {
    this.#listeners.add(listener)
    this.#following ??= this.#follow()
    return () => {
      this.#listeners.delete(listener)
      if (this.#listeners.size > 0) return
      this.#following?.abort()
      this.#following = undefined
    }
  }

  async read(uids: number[]): Promise<Map<number, Uint8Array>> {
    const { log } = this.#folder
    const entries = uids.flatMap((uid) => log.state.entries.get(uid) ?? [])
    try {
      const bodies = await this.#folder.readAll(entries.map(({ uid }) => uid))
      return new Map(
        zip(entries, bodies).map(([{ uid, trace }, raw]) => [
          uid,
          trace ? withOneSigner(raw) : raw,
        ]),
      )
    } catch (error) {
      if (!hasCode(error, 'missing_block')) throw error
      // Another device may just have deleted one of them.
      await this.refresh()
      if (entries.every(({ uid }) => log.state.entries.has(uid))) throw error
      return this.read(uids)
    }
  }

  async append(messages: NewMessage[]): Promise<number[]> {
    const places = await this.#folder.addAll(messages)
    await this.#announced(this.#hooks.settle())
    return places.map(({ uid }) => uid)
  }

  setFlags(uids: number[], change: FlagChange): Promise<number[]> {
    return this.#announced(this.#folder.setFlagsIfPresent(uids, change))
  }

  copy(uids: number[], target: RingFolder): Promise<number[]> {
    return target.#announced(this.#folder.copy(uids, target.#folder))
  }

  async move(uids: number[], target: RingFolder): Promise<number[]> {
    try {
      return await this.#announced(target.#announced(this.#folder.move(uids, target.#folder)))
    } catch (error) {
      this.#hooks.onBrokenMove()
      throw error
    }
  }

  remove(uids: number[]): Promise<void> {
    return this.#announced(this.#folder.deleteIfPresent(uids))
  }

  /** Even work that fails may have changed the index. */
  #announced<T>(work: Promise<T>): Promise<T> {
    return work.finally(() => this.#announce())
  }

  #announce(): void {
    for (const listener of this.#listeners) listener()
  }

  #follow(): AbortController {
    const following = new AbortController()
    const { signal } = following
    const follow = async (): Promise<void> => {
      for await (const _state of this.#folder.log.watch({ signal })) this.#announce()
    }
    follow().catch((error: unknown) => {
      if (signal.aborted) return
      this.#following = undefined
      this.#hooks.onError(error)
    })
    return following
  }
}
