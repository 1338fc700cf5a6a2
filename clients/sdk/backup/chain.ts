/** A full backup and the incremental ones after it, read side by side as one. */
import type { SavedItem } from '#shared/api/backup'
import { sum } from '#shared/collections'
import { RingpostError } from '#shared/errors'
import type { BackupInfo, BackupSource, Header } from './format.ts'
import { BackupReader } from './reader.ts'

export class BackupChain {
  readonly #newest: BackupReader
  /** Newest first. */
  readonly #bases: BackupReader[]

  private constructor(newest: BackupReader, bases: BackupReader[]) {
    this.#newest = newest
    this.#bases = bases
  }

  /** The files may come in any order. They are closed when `use` ends. */
  static async with<T>(
    sources: BackupSource[],
    authority: string,
    use: (chain: BackupChain) => Promise<T>,
  ): Promise<T> {
    const readers: BackupReader[] = []
    try {
      for (const source of sources) readers.push(await BackupReader.open(source, authority))
      const [newest, ...bases] = inOrder(readers)
      return await use(new BackupChain(newest as BackupReader, bases))
    } finally {
      await Promise.all(readers.map((reader) => reader.close()))
    }
  }

  get header(): Header {
    return this.#newest.header
  }

  get bytesRead(): number {
    return sum([this.#newest, ...this.#bases].map(({ offset }) => offset))
  }

  /** What the newest backup lists, with each block's bytes from whichever file has them. */
  async *items(): AsyncGenerator<SavedItem> {
    for await (const item of this.#newest.items())
      yield item.blockSize === undefined || item.payload ? item : await this.#fromBases(item)
  }

  /** Reads every file to its end, and describes the newest. */
  async finish(): Promise<BackupInfo> {
    for (const base of this.#bases) await base.finish()
    return this.#newest.finish()
  }

  async #fromBases(block: SavedItem): Promise<SavedItem> {
    for (const base of this.#bases) {
      const found = await base.find(block)
      if (found?.payload) return found
    }
    throw new RingpostError('malformed', `${this.#newest.name} is damaged: no file has ${block.id}`)
  }
}

/** From the one that no other adds to, back to the full one. */
function inOrder(readers: BackupReader[]): BackupReader[] {
  const tips = readers.filter(
    (it) => !readers.some(({ header }) => header.base?.id === it.header.id),
  )
  const [newest] = tips.sort((a, b) => b.header.time - a.header.time)
  if (!newest) throw new RingpostError('malformed', 'No backup was given')
  const chain = [newest]
  for (let last = newest; last.header.base && chain.length <= readers.length; chain.push(last)) {
    const { id, time } = last.header.base
    const base = readers.find(({ header }) => header.id === id)
    if (!base) {
      throw new RingpostError(
        'not_found',
        `${last.name} is incremental. Give the backup of ${new Date(time).toISOString()} with it`,
      )
    }
    last = base
  }
  const stray = readers.find((reader) => !chain.includes(reader))
  if (!stray) return chain
  throw new RingpostError(
    'malformed',
    `${newest.name} does not build on ${stray.name}. Leave one out`,
  )
}
