import { type Log, newId, type Ringpost, RingpostError } from '#sdk'
import { SECOND } from '#shared/limits'
import { Folder } from './folder.ts'
import {
  type FolderInfo,
  folderIndex,
  folderName,
  type IndexRecord,
  type IndexState,
  standardId,
} from './folder-index.ts'

/** The account's folders, by name. */
export class Folders {
  readonly #ringpost: Ringpost
  readonly #index: Log<IndexState, IndexRecord>

  constructor(ringpost: Ringpost) {
    this.#ringpost = ringpost
    this.#index = ringpost.log('mail/folders', folderIndex)
  }

  async list(options?: { orCached?: boolean }): Promise<FolderInfo[]> {
    return [...(await this.#index.read(options)).folders]
  }

  async open(typed: string, options?: { orCached?: boolean }): Promise<Folder> {
    const name = folderName(typed)
    return new Folder(
      this.#ringpost,
      standardId(name) ?? find(await this.#index.read(options), name).id,
    )
  }

  async create(typed: string): Promise<Folder> {
    const name = folderName(typed)
    const state = await this.#index.read()
    checkFree(state, name)
    // Higher than any before it, so a mail program can't take it for a deleted folder of that name.
    const uidValidity = Math.max(state.lastValidity + 1, Math.floor(Date.now() / SECOND))
    const folder = new Folder(this.#ringpost, newId())
    await folder.log.append([{ type: 'validity', uidValidity }])
    await this.#index.update((current) => {
      checkFree(current, name)
      return [{ type: 'create', id: folder.id, name, uidValidity }]
    })
    return folder
  }

  /** The folders beneath it move with it. */
  async rename(typedFrom: string, typedTo: string): Promise<void> {
    const [from, to] = [folderName(typedFrom), folderName(typedTo)]
    checkNotStandard(from)
    await this.#index.update((state) => {
      const below = state.folders.filter(({ name }) => name.startsWith(`${from}/`))
      return [find(state, from), ...below].map(({ id, name: old }) => {
        const name = folderName(to + old.slice(from.length))
        checkFree(state, name)
        return { type: 'rename', id, name }
      })
    })
  }

  /** Deletes a folder and its mail for good. The folders beneath it stay. */
  async delete(typed: string): Promise<void> {
    checkNotStandard(folderName(typed))
    const folder = await this.open(typed)
    await folder.close()
    await this.#index.append([{ type: 'delete', id: folder.id }])
  }
}

function find({ folders }: IndexState, name: string): FolderInfo {
  const found = folders.find((folder) => folder.name === name)
  if (found) return found
  throw new RingpostError('not_found', `There is no folder called ${JSON.stringify(name)}`)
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
