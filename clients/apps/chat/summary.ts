import type { Message } from './records.ts'
import type { Timeline } from './timeline.ts'

const MOST_UNREAD = 100
/** How far back from the end it looks for them. */
const MOST_SEARCHED = 1000

/** A line in the list of conversations. */
export interface Summary {
  /** What `chat.open` takes. */
  address: string
  /** It stops counting at 100. */
  unread: number
  last: Message | null
  hidden: boolean
  /** Why it can't be read, such as that its key has not been handed over yet. */
  problem: string | null
}

export async function unreadAfter(
  read: number,
  timeline: Timeline,
  account: string,
  maxAge: number,
): Promise<number> {
  const after = Math.max(read, (await timeline.feed.length({ maxAge })) - MOST_SEARCHED)
  let unread = 0
  for (let before = Infinity; unread < MOST_UNREAD; ) {
    const limit = MOST_UNREAD - unread
    const messages = await timeline.read({ limit, after, before, maxAge: Infinity })
    if (!messages[0]) break
    unread += messages.filter(({ author, deleted }) => author !== account && !deleted).length
    before = messages[0].number
  }
  return unread
}

/** The one with the newest message first. */
export function byActivity(a: Summary, b: Summary): number {
  return (b.last?.time ?? 0) - (a.last?.time ?? 0) || a.address.localeCompare(b.address)
}
