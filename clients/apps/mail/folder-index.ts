/** The account's list of folders. It is a log too, so the ring never learns their names. */
import * as v from 'valibot'
import { type LogType, RingpostError } from '#sdk'
import { checkLimit } from '#shared/limits'
import { Count, parse } from '#shared/schema'

export const INBOX_ID = 'inbox'
export const SENT_ID = 'sent'
export const JUNK_ID = 'junk'

/** Every account starts with these. Their ids are fixed, so no lookup is needed to reach one. */
const standardFolders = ['INBOX', 'Sent', 'Drafts', 'Archive', 'Junk', 'Trash']

const FolderInfo = v.object({ id: v.string(), name: v.string() })
/** A folder's name, and the id that stays when it is renamed. */
export type FolderInfo = v.InferOutput<typeof FolderInfo>

const IndexRecord = v.variant('type', [
  v.object({ type: v.literal('create'), ...FolderInfo.entries, uidValidity: Count }),
  v.object({ type: v.literal('rename'), ...FolderInfo.entries }),
  v.object({ type: v.literal('delete'), id: v.string() }),
  v.object({ type: v.literal('subscribe'), name: v.string(), subscribed: v.boolean() }),
])
export type IndexRecord = v.InferOutput<typeof IndexRecord>

const IndexState = v.object({
  folders: v.array(FolderInfo),
  /** The names that mail programs should show. Such a folder need not exist. */
  subscriptions: v.array(v.string()),
  lastValidity: Count,
})
export type IndexState = v.InferOutput<typeof IndexState>

export const folderIndex: LogType<IndexState, IndexRecord> = {
  record: IndexRecord,
  initial: () => ({
    folders: standardFolders.map((name) => ({ id: name.toLowerCase(), name })),
    subscriptions: [...standardFolders],
    lastValidity: 0,
  }),
  apply(state, record) {
    if (record.type === 'subscribe') {
      state.subscriptions = state.subscriptions.filter((name) => name !== record.name)
      if (record.subscribed) state.subscriptions.push(record.name)
      return
    }
    state.folders = state.folders.filter(({ id }) => id !== record.id)
    if (record.type !== 'delete') state.folders.push({ id: record.id, name: record.name })
    if (record.type === 'create')
      state.lastValidity = Math.max(state.lastValidity, record.uidValidity)
  },
  save: (state) => state,
  load: (saved) => parse(IndexState, saved, 'the list of folders'),
  afterRestore: {
    async mend({ held, putBack }) {
      return ({ state }) => (putBack ? lostFolders(held, state).map((record) => ({ record })) : [])
    },
  },
}

/** Folders are only ever brought back: one that was deleted may hold the last copy of some mail. */
function lostFolders(held: IndexState, { folders }: IndexState): IndexRecord[] {
  const lost = held.folders.filter(({ id }) => !folders.some((folder) => folder.id === id))
  return lost.flatMap(({ id, name: old }): IndexRecord[] => {
    const isTaken = folders.some((folder) => folder.name === old)
    const name = isTaken ? `${old} (${id.slice(0, 6)})` : old
    return [
      { type: 'create', id, name, uidValidity: held.lastValidity },
      { type: 'subscribe', name, subscribed: held.subscriptions.includes(old) },
    ]
  })
}

export function standardId(name: string): string | undefined {
  return standardFolders.includes(name) ? name.toLowerCase() : undefined
}

/** Reads a folder's name as it was typed. Slashes nest, and only the standard names ignore case. */
export function folderName(typed: string): string {
  checkLimit('nameLength', typed.length, "The folder's name")
  const [top = '', ...rest] = typed.normalize('NFC').replace(/\/$/, '').split('/')
  if ([top, ...rest].some((part) => part === '' || /\p{Cc}/u.test(part))) {
    throw new RingpostError('malformed', `${JSON.stringify(typed)} is not a folder's name`)
  }
  const standard = standardFolders.find((name) => name.toLowerCase() === top.toLowerCase())
  return [standard ?? top, ...rest].join('/')
}
