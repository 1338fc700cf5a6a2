import type { Message } from '#mail'
import { groupBy } from '#shared/collections'

export const SEEN = '\\Seen'
export const FLAGGED = '\\Flagged'

/** The messages of one conversation that are in one folder, oldest first. */
export interface Thread {
  folder: string
  messages: Message[]
  newest: Message
}

export function isUnread({ flags }: Message): boolean {
  return !flags.includes(SEEN)
}

export function isFlagged({ flags }: Message): boolean {
  return flags.includes(FLAGGED)
}

/** A sender can backdate a message, but can't keep it at the top with a date in the future. */
export function timeOf({ date, received }: Message): number {
  return Math.min(date ?? received, received)
}

export function byTime(a: Message, b: Message): number {
  return timeOf(a) - timeOf(b) || a.received - b.received || a.uid - b.uid
}

export function idsOf({ messageId, inReplyTo, references }: Message): string[] {
  return [messageId, inReplyTo, ...references].filter((id) => id !== null)
}

export function threadKey({ folder, messages }: Thread): string {
  return `${folder}/${messages[0]?.uid}`
}

/** Newest first. Messages belong together if they name a common id, never by their subjects. */
export function threadsOf(folder: string, messages: readonly Message[]): Thread[] {
  const parents = new Map<string, string>()
  const rootOf = (start: string): string => {
    let id = start
    for (let up = parents.get(id); up !== undefined; up = parents.get(id)) id = up
    if (id !== start) parents.set(start, id)
    return id
  }
  const linked = messages.map((message) => {
    const [own = `${message.uid}`, ...others] = folder === 'drafts' ? [] : idsOf(message)
    for (const other of others) {
      const [mine, theirs] = [rootOf(own), rootOf(other)]
      if (mine !== theirs) parents.set(mine, theirs)
    }
    return { own, message }
  })
  return [...groupBy(linked, ({ own }) => rootOf(own)).values()]
    .map((group) => group.map(({ message }) => message).sort(byTime))
    .map((sorted) => ({ folder, messages: sorted, newest: sorted.at(-1) as Message }))
    .sort(newestFirst)
}

export function newestFirst(a: Thread, b: Thread): number {
  return byTime(b.newest, a.newest)
}
