/** What one account keeps to itself about a group. It is a log of its own, so its devices agree. */
import * as v from 'valibot'
import { Flag } from '#mail/internal'
import type { Log, LogType, Ringpost } from '#sdk'
import { Count, Id, parse } from '#shared/schema'

/** Any poster who knew the hold on a post's data could release it, so only its author does. */
const Hold = v.object({ type: v.literal('hold'), article: Id, hold: Id })

const Note = v.variant('type', [
  Hold,
  v.object({ type: v.literal('flags'), articles: v.array(Id), flags: v.array(Flag) }),
])
export type Note = v.InferOutput<typeof Note>

export interface Notes {
  /** Rises with every change. */
  version: number
  /** Both by the article's id, since a restore can give its number to another. */
  flags: Map<string, string[]>
  holds: Map<string, string>
}

const notesLog: LogType<Notes, Note> = {
  record: Note,
  initial: () => notesAt(0),
  apply(notes, note) {
    notes.version++
    insert(notes, note)
  },
  save: ({ version }) => version,
  load: (saved) => notesAt(parse(Count, saved, 'the notes on a news group')),
  bulk: {
    item: Note,
    count: ({ flags, holds }) => flags.size + holds.size,
    *items(notes): Generator<Note> {
      for (const [id, flags] of notes.flags) yield { type: 'flags', articles: [id], flags }
      for (const [article, hold] of notes.holds) yield { type: 'hold', article, hold }
    },
    restore: insert,
  },
}

export function notesOn(ringpost: Ringpost, groupId: string): Log<Notes, Note> {
  return ringpost.log(`news/${groupId}`, notesLog)
}

function notesAt(version: number): Notes {
  return { version, flags: new Map(), holds: new Map() }
}

function insert({ flags, holds }: Notes, note: Note): void {
  if (note.type === 'hold') holds.set(note.article, note.hold)
  else for (const article of note.articles) flags.set(article, note.flags)
}
