import { type Log, newId, type Ringpost, RingpostError } from '#sdk'
import { HOUR, SECOND } from '#shared/limits'
import { Folder } from './folder.ts'
import {
  type FolderInfo,
  folderIndex,
  folderName,
  type IndexRecord,
  type IndexState,
  SENT_ID,
  standardId,
} from './folder-index.ts'
import { settleLeftovers } from './folder-leftovers.ts'

/** For creating, renaming and deleting folders. */
export interface NamingOptions {
  /** Subscriptions follow their folders, unless a mail program sees to them itself. */
  keepSubscriptions?: boolean
}

/** The account's folders, by name. */
export class Folders {
  /** @internal */
  readonly log: Log<IndexState, IndexRecord>
  readonly #ringpost: Ringpost

  /** @internal */
  constructor(ringpost: Ringpost) {
    this.#ringpost = ringpost
    this.log = ringpost.log('mail/folders', folderIndex)
  }

  async list(options?: { orCached?: boolean }): Promise<FolderInfo[]> {
    return [...(await this.log.read(options)).folders]
  }

  async open(typed: string, options?: { orCached?: boolean }): Promise<Folder> {
    const name = folderName(typed)
    return new Folder(
      this.#ringpost,
      standardId(name) ?? find(await this.log.read(options), name).id,
    )
  }

  /** @internal Opens a folder that `list` gave, without going to the ring. */
  withId(id: string): Folder {
    return new Folder(this.#ringpost, id)
  }

  async create(typed: string, { keepSubscriptions }: NamingOptions = {}): Promise<Folder> {
    const name = folderName(typed)
    const state = await this.log.read()
    checkFree(state, name)
    // Higher than any before it, so a mail program can't take it for a deleted folder of that name.
    const uidValidity = Math.max(state.lastValidity + 1, Math.floor(Date.now() / SECOND))
    const folder = new Folder(this.#ringpost, newId())
    await folder.log.append([{ type: 'validity', uidValidity }])
    await this.log.update((current) => {
      checkFree(current, name)
      const created: IndexRecord = { type: 'create', id: folder.id, name, uidValidity }
      return keepSubscriptions ? [created] : [created, subscription(name, true)]
    })
    return folder
  }

  /** The folders beneath it move with it, even if it is only the start of their names. */
  async rename(typedFrom: string, typedTo: string, options: NamingOptions = {}): Promise<void> {
    const [from, to] = [folderName(typedFrom), folderName(typedTo)]
    checkNotStandard(from)
    await this.log.update((state) => {
      const tree = state.folders.filter(({ name }) => `${name}/`.startsWith(`${from}/`))
      if (tree.length === 0) throw noSuchFolder(from)
      checkFree(state, to)
      return tree.flatMap(({ id, name: old }): IndexRecord[] => {
        const name = folderName(to + old.slice(from.length))
        checkFree(state, name)
        const follows = !options.keepSubscriptions && state.subscriptions.includes(old)
        const moved = follows ? [subscription(old, false), subscription(name, true)] : []
        return [{ type: 'rename', id, name }, ...moved]
      })
    })
  }

  /** Deletes a folder and its mail for good. The folders beneath it stay. */
  async delete(typed: string, { keepSubscriptions }: NamingOptions = {}): Promise<void> {
    checkNotStandard(folderName(typed))
    const folder = await this.open(typed)
    await folder.close()
    const dropped = keepSubscriptions ? [] : [subscription(folderName(typed), false)]
    await this.log.append([{ type: 'delete', id: folder.id }, ...dropped])
  }

  /** The names that mail programs should show. */
  async subscriptions(options?: { orCached?: boolean }): Promise<string[]> {
    return [...(await this.log.read(options)).subscriptions]
  }

  async setSubscribed(typed: string, subscribed: boolean): Promise<void> {
    const name = folderName(typed)
    await this.log.update(({ subscriptions }) =>
      subscriptions.includes(name) === subscribed ? [] : [subscription(name, subscribed)],
    )
  }

  /** Finishes the moves that were cut short, on any device. It reads the index of every folder. */
  async finishMoves(): Promise<void> {
    const folders = (await this.list()).map(({ id }) => this.withId(id))
    for (const { log } of folders) await log.read()
    for (const folder of folders) await folder.finishMoves(folders)
  }

  /**
   * Releases what this device's interrupted filing and deleting left held, and says how many such
   * operations there were. One that has been idle for `idleMs` but is still running then fails.
   */
  reclaim({ idleMs = HOUR } = {}): Promise<number> {
    return settleLeftovers(this.#ringpost, (id) => this.withId(id).log, idleMs)
  }

  /**
   * Where Sent, as last read, has both a send and a mail program's copy of it, leaves one.
   * @internal
   */
  async mergeSentCopies(): Promise<void> {
    // Loaded late, since only mail programs file such copies.
    const { mergeSentCopies } = await import('./folder-sent.ts')
    return mergeSentCopies(this.withId(SENT_ID), this.#ringpost)
  }
}

function subscription(name: string, subscribed: boolean): IndexRecord {
  return { type: 'subscribe', name, subscribed }
}

function find({ folders }: IndexState, name: string): FolderInfo {
  const found = folders.find((folder) => folder.name === name)
  if (found) return found
  throw noSuchFolder(name)
}

function noSuchFolder(name: string): RingpostError {
  return new RingpostError('not_found', `There is no folder called ${JSON.stringify(name)}`)
}

function checkFree({ folders }: IndexState, name: string): void {
  if (folders.some((folder) => folder.name === name)) {
    throw new RingpostError(
      'already_exists',
      `There is a folder called ${JSON.stringify(name)} already`,
    )
  }
}

function checkNotStandard(name: string): void {
  if (standardId(name)) throw new RingpostError('forbidden', `${name} can't be renamed or deleted`)
}
