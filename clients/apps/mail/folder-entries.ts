/** Making a folder's entries, and the records that add them. */
import { type Holding, newId, type Reference, RingpostError, type Store, type Upload } from '#sdk'
import { zip } from '#shared/collections'
import { changeFlags, flagFrom } from './flags.ts'
import type { Entry, FolderRecord, FolderState, NewEntry } from './folder-log.ts'
import type { Put, StoredMessage } from './manifest.ts'
import { type Packed, pack, unpack } from './packed.ts'

/** How a message is filed. By default it has no flags, and was received now. */
export interface Addition {
  flags?: readonly string[]
  received?: number
}

export interface NewMessage extends Addition {
  raw: Uint8Array
  /** Any text. The message is skipped if the folder still has the one added under it. */
  id?: string
}

export interface Placed {
  uid: number
  /** False if it was there already. */
  added: boolean
}

/** An entry whose references may still be blank. */
type Unpacked = Omit<NewEntry, keyof Packed> & { message: StoredMessage }

/** Uploads the messages together: small ones share requests, which travel while more are split. */
export async function storeEntries(
  store: Pick<Store, 'putAll'>,
  messages: NewMessage[],
): Promise<NewEntry[]> {
  const entries: Unpacked[] = []
  const blanks: Reference[] = []
  async function* uploads(): AsyncGenerator<Upload> {
    for (const message of messages) {
      const hold = newId()
      const own: Upload[] = []
      const entry = await entryFor(message, hold, async (data, options) => {
        const blank: Reference = { home: '', size: 0, chunks: [] }
        own.push({ data, hold, private: options.private })
        blanks.push(blank)
        return blank
      })
      entries.push(entry)
      yield* own
    }
  }
  const references = await store.putAll(uploads())
  for (const [blank, reference] of zip(blanks, references)) Object.assign(blank, reference)
  return entries.map(({ message, ...entry }) => ({ ...entry, ...pack(message) }))
}

// Loaded late, so that listing a folder needs no parser of messages.
const loadParsers = () => Promise.all([import('./store-message.ts'), import('./mime/summarize.ts')])
let parsers: ReturnType<typeof loadParsers> | undefined

async function entryFor(message: NewMessage, hold: string, put: Put): Promise<Unpacked> {
  const { raw, flags = [], received = Date.now() } = message
  parsers ??= loadParsers()
  const [{ storeMessage }, { summarize }] = await parsers
  return {
    message: await storeMessage(raw, put),
    summary: await summarize(raw),
    signer: null,
    recipients: [],
    received,
    flags: changeFlags([], 'add', flags.map(flagFrom)),
    hold,
    origin: originOf(message),
  }
}

/** The prefix keeps it apart from the origin of a moved message. */
export function originOf({ id }: NewMessage): string | undefined {
  return id === undefined ? undefined : `id:${id}`
}

/** Where each entry will be once the records are appended to `state`. */
export function planAdding(
  state: FolderState,
  entries: NewEntry[],
): { places: Placed[]; records: FolderRecord[] } {
  if (state.closed) throw new RingpostError('not_found', 'The folder has been deleted')
  const planned = new Map<string, number>()
  const records: FolderRecord[] = []
  const places = entries.map((entry) => {
    const { origin } = entry
    const present = origin && (state.origins.get(origin) ?? planned.get(origin))
    if (present) return { uid: present, added: false }
    const uid = state.uidNext + records.length
    records.push({ type: 'add', entry })
    if (origin) planned.set(origin, uid)
    return { uid, added: true }
  })
  return { places, records }
}

export function copyOf(original: Entry, origin?: string): NewEntry {
  const { uid: _uid, modSeq: _modSeq, ...entry } = original
  return { ...entry, hold: newId(), origin }
}

export function holdingOf(entry: NewEntry): Holding {
  const { manifest, shareable } = unpack(entry)
  return { references: [...manifest.sources, ...(shareable?.sources ?? [])], hold: entry.hold }
}
