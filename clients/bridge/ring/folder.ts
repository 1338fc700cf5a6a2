import type { Folder } from '#mail'
import { zip } from '#shared/collections'
import { hasCode } from '#shared/errors'
import type { FlagChange, FolderIndex, NewMessage, StoredFolder } from '../imap/index.ts'
import { copyBytes } from './copying.ts'
import { Followed } from './followed.ts'
import { withOneTrace } from './trace.ts'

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
  readonly followed: Followed
  readonly #folder: Folder
  readonly #hooks: FolderHooks

  constructor(folder: Folder, hooks: FolderHooks) {
    this.id = folder.id
    this.#folder = folder
    this.#hooks = hooks
    this.followed = new Followed({
      async read(options): Promise<void> {
        await Promise.all([folder.log.read(options), hooks.takeIn()])
        await hooks.settle()
      },
      follow: (signal) => folder.log.watch({ signal }),
      onError: hooks.onError,
    })
  }

  get index(): FolderIndex {
    return this.#folder.log.state
  }

  changedSince(modSeq: number): number[] | null {
    return this.#folder.changedSince(modSeq)
  }

  refresh(): Promise<void> {
    return this.followed.refresh()
  }

  watch(listener: () => void): () => void {
    return this.followed.watch(listener)
  }

  async read(uids: number[]): Promise<Map<number, Uint8Array>> {
    const { log } = this.#folder
    const entries = uids.flatMap((uid) => log.state.entries.get(uid) ?? [])
    try {
      const bodies = await this.#folder.readAll(entries.map(({ uid }) => uid))
      return new Map(
        zip(entries, bodies).map(([{ uid, trace }, raw]) => [uid, withOneTrace(raw, trace)]),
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
    // A folder keeps no date before 1970, and a refusal would halt a program's whole sync.
    const dated = messages.map((it) => ({ ...it, received: Math.max(0, it.received) }))
    const places = await this.#folder.addAll(dated)
    await this.followed.announced(this.#hooks.settle())
    return places.map(({ uid }) => uid)
  }

  setFlags(uids: number[], change: FlagChange): Promise<number[]> {
    return this.followed.announced(this.#folder.setFlagsIfPresent(uids, change))
  }

  copy(uids: number[], target: StoredFolder): Promise<number[]> {
    if (!(target instanceof RingFolder)) return copyBytes(this, uids, target)
    return target.followed.announced(this.#folder.copy(uids, target.#folder))
  }

  async move(uids: number[], target: StoredFolder): Promise<number[]> {
    if (!(target instanceof RingFolder)) {
      const copies = await copyBytes(this, uids, target)
      await this.remove(uids)
      return copies
    }
    try {
      return await this.followed.announced(
        target.followed.announced(this.#folder.move(uids, target.#folder)),
      )
    } catch (error) {
      this.#hooks.onBrokenMove()
      throw error
    }
  }

  remove(uids: number[]): Promise<void> {
    return this.followed.announced(this.#folder.deleteIfPresent(uids))
  }
}
