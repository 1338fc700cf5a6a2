import { totalLength } from '#shared/bytes'
import { groupBy, zip } from '#shared/collections'
import { hasCode, RingpostError } from '#shared/errors'
import { byHalving } from '#shared/halving'
import { derivedId, hash } from '#shared/hash'
import { checkLimit } from '#shared/limits'
import type { Folder } from '../folder.ts'
import { folderName } from '../folder-index.ts'
import type { Folders } from '../folders.ts'
import { checkIsMessage } from '../mime/index.ts'
import type { Finding, Found, Listeners, Problem } from './item.ts'
import { type Incoming, Residents } from './residents.ts'

/**
 * One batch is read while the one before it is stored, so memory holds two. The first is small, to
 * show progress soon. The rest take several requests each, so that encrypting and storing overlap.
 */
const BATCH = { firstMessages: 500, messages: 4000, bytes: 16 * 1024 * 1024 }

export interface ImportTotals {
  added: number
  /** Their folders had them already. */
  present: number
  failed: number
  bytes: number
}

/**
 * Files what a source yields, and makes the folders for it. A message is known by its exact bytes and
 * by how many copies of them the source gave its folder before, so a repeat adds only what is missing.
 */
export async function importMail(
  folders: Folders,
  findings: AsyncIterable<Finding>,
  listeners: Listeners<ImportTotals> = {},
): Promise<ImportTotals> {
  const importer = new Importer(folders, listeners)
  let storing = Promise.resolve()
  for await (const batch of inBatches(findings)) {
    await storing
    storing = importer.store(batch)
    // It is awaited after the next batch has been read. Until then a failure is not unhandled.
    storing.catch(() => undefined)
  }
  await storing
  return importer.totals
}

async function* inBatches(findings: AsyncIterable<Finding>): AsyncGenerator<Finding[]> {
  let batch: Finding[] = []
  let bytes = 0
  let room = BATCH.firstMessages
  for await (const finding of findings) {
    batch.push(finding)
    if (finding.type === 'message') bytes += finding.raw.length
    if (batch.length < room && bytes < BATCH.bytes) continue
    yield batch
    batch = []
    bytes = 0
    room = BATCH.messages
  }
  if (batch.length > 0) yield batch
}

type Identified = Found & Incoming

interface Target {
  folder: Folder
  residents: Residents
  /** How often each content has come, by its hash. */
  copies: Map<string, number>
}

class Importer {
  readonly totals: ImportTotals = { added: 0, present: 0, failed: 0, bytes: 0 }
  readonly #folders: Folders
  readonly #listeners: Listeners<ImportTotals>
  readonly #targets = new Map<string, Target>()

  constructor(folders: Folders, listeners: Listeners<ImportTotals>) {
    this.#folders = folders
    this.#listeners = listeners
  }

  async store(batch: Finding[]): Promise<void> {
    const usable = batch.flatMap((finding) => this.#check(finding) ?? [])
    for (const [name, own] of groupBy(usable, ({ folder }) => folder)) {
      const target = await this.#open(name)
      await this.#add(
        target,
        own.filter((finding) => finding.type === 'message'),
      )
    }
    this.#listeners.onProgress?.({ ...this.totals })
  }

  /** The finding with its folder's name in the usual form, or nothing if it has been reported. */
  #check(finding: Finding): Exclude<Finding, Problem> | undefined {
    if (finding.type === 'problem') return this.#report(finding)
    try {
      if (finding.type === 'message') {
        checkIsMessage(finding.raw)
        checkLimit('messageBytes', finding.raw.length, 'The message')
      }
      return { ...finding, folder: folderName(finding.folder) }
    } catch (error) {
      if (!(error instanceof RingpostError)) throw error
      return this.#report({ place: finding.place, reason: error.message })
    }
  }

  #report({ place, reason }: Problem): undefined {
    this.totals.failed++
    this.#listeners.onProblem?.({ place, reason })
  }

  async #add({ folder, residents, copies }: Target, messages: Found[]): Promise<void> {
    const items: Identified[] = []
    for (const message of messages) {
      const content = await hash(message.raw)
      const ordinal = copies.get(content) ?? 0
      copies.set(content, ordinal + 1)
      items.push({ ...message, content, id: derivedId('imported mail', content, ordinal) })
    }
    const missing = await residents.missingAmong(items)
    const bytesIn = (some: Found[]): number => totalLength(some.map(({ raw }) => raw))
    this.totals.present += items.length - missing.length
    this.totals.bytes += bytesIn(items) - bytesIn(missing)
    await this.#file(folder, missing)
  }

  /** A batch's index entries may also be too large for one write. */
  async #file(folder: Folder, items: Identified[]): Promise<void> {
    const filed = await byHalving(items, {
      codes: ['limit_exceeded', 'malformed'],
      async work(some) {
        const given = some.map(({ raw, flags, received, id }) => ({ raw, flags, received, id }))
        return zip(some, await folder.addAll(given))
      },
      onBad: ({ place }, { message }) => this.#report({ place, reason: message }),
    })
    for (const [{ raw }, { added }] of filed) {
      this.totals[added ? 'added' : 'present']++
      this.totals.bytes += raw.length
    }
  }

  async #open(name: string): Promise<Target> {
    const known = this.#targets.get(name)
    if (known) return known
    const folder = await this.#openOrCreate(name)
    const residents = new Residents(folder, await folder.list())
    const target = { folder, residents, copies: new Map() }
    this.#targets.set(name, target)
    return target
  }

  async #openOrCreate(name: string): Promise<Folder> {
    try {
      return await this.#folders.create(name)
    } catch (error) {
      if (hasCode(error, 'already_exists')) return this.#folders.open(name)
      throw error
    }
  }
}
