/** How far the account has read in each conversation. All its devices share this, and nobody else. */
import * as v from 'valibot'
import type { Log, LogType, Ringpost } from '#sdk'
import { Count, Id, parse } from '#shared/schema'
import type { Place } from './places.ts'

const Mark = v.object({ feed: Id, address: v.string(), read: Count, hidden: v.boolean() })
export type Mark = v.InferOutput<typeof Mark>

/** By feed. */
export type Marks = Log<Map<string, Mark>, Mark>

const markLog: LogType<Map<string, Mark>, Mark> = {
  record: Mark,
  initial: () => new Map(),
  apply: (marks, mark) => marks.set(mark.feed, mark),
  save: (marks) => [...marks.values()],
  load: (saved) => new Map(parse(v.array(Mark), saved, 'the marks').map((it) => [it.feed, it])),
}

export function marksOf(ringpost: Ringpost): Marks {
  return ringpost.log('chat/marks', markLog)
}

export function markAt(marks: Marks['state'], { address, timeline }: Place): Mark {
  const feed = timeline.feed.id
  return marks.get(feed) ?? { feed, address, read: 0, hidden: false }
}

/** What has been read stays so, whichever device is behind. */
export function changeMark(
  marks: Marks,
  place: Place,
  change: Partial<Pick<Mark, 'read' | 'hidden'>>,
): Promise<void> {
  return marks.update((state) => {
    const mark = markAt(state, place)
    const read = Math.max(mark.read, change.read ?? 0)
    const hidden = change.hidden ?? mark.hidden
    return read === mark.read && hidden === mark.hidden ? [] : [{ ...mark, read, hidden }]
  })
}
