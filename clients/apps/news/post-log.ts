/** A group is a shared log. Numbers and threads come of replaying it, so all members agree on them. */
import * as v from 'valibot'
import { Summary } from '#mail/internal'
import { type LogType, limits, type RecordInfo, Reference } from '#sdk'
import { Count, Id, parse } from '#shared/schema'

/** All of it is its author's word. */
const Article = v.object({
  id: Id,
  summary: Summary,
  content: v.pipe(
    Reference,
    v.check(({ size }) => size <= limits.messageBytes, 'The post is too large'),
  ),
  /** Each becomes CRLF on the wire. */
  bareLineFeeds: Count,
  lineBreak: v.picklist(['\r\n', '\n']),
})
export type Article = v.InferOutput<typeof Article>

/** The restore after which the group was last written to. It must fit in a UIDVALIDITY. */
const Generation = v.pipe(Count, v.maxValue(2 ** 32 - 1))

const PostRecord = v.variant('type', [
  v.object({ type: v.literal('restored'), generation: Generation }),
  v.object({ type: v.literal('post'), article: Article }),
  v.object({ type: v.literal('cancel'), number: Count }),
])
export type PostRecord = v.InferOutput<typeof PostRecord>

const Entry = v.object({
  number: Count,
  author: v.string(),
  time: Count,
  messageId: v.nullable(v.string()),
  parent: v.nullable(Count),
  thread: Count,
  /** Null once it is cancelled. The entry stays, so that replies keep their place. */
  article: v.nullable(Article),
})
export type Entry = v.InferOutput<typeof Entry>

export interface PostState {
  /** Rises with every change. */
  version: number
  /** 0 until a restore, after which the numbers of lost posts are given out again. */
  generation: number
  /** By number, from 1 and with no gaps. */
  entries: Map<number, Entry>
  /** The first post to use each Message-ID, so that a later one can't take over its replies. */
  numbers: Map<string, number>
}

const Saved = v.object({ version: Count, generation: Generation })

export const postLog: LogType<PostState, PostRecord> = {
  record: PostRecord,
  initial: () => stateFrom({ version: 0, generation: 0 }),
  apply(state, record, info) {
    if (record.type === 'post') add(state, record.article, info)
    else if (record.type === 'cancel') cancel(state, record.number, info)
    else Object.assign(state, { version: state.version + 1, generation: record.generation })
  },
  save: ({ version, generation }) => ({ version, generation }),
  load: (saved) => stateFrom(parse(Saved, saved, 'the news group')),
  bulk: {
    item: Entry,
    count: ({ entries }) => entries.size,
    items: ({ entries }) => entries.values(),
    restore: insert,
  },
}

function stateFrom(saved: v.InferOutput<typeof Saved>): PostState {
  return { ...saved, entries: new Map(), numbers: new Map() }
}

/** A parent is always an earlier post, so no claim can make a thread circular. */
function add(state: PostState, article: Article, { author, time }: RecordInfo): void {
  const { messageId, inReplyTo, references } = article.summary
  const ancestors = inReplyTo ? [...references, inReplyTo] : references
  const parent = ancestors.flatMap((id) => state.numbers.get(id) ?? []).at(-1) ?? null
  const number = state.entries.size + 1
  const thread = state.entries.get(parent ?? 0)?.thread ?? number
  insert(state, { number, author, time, messageId, parent, thread, article })
  state.version++
}

function cancel(state: PostState, number: number, { author }: RecordInfo): void {
  const entry = state.entries.get(number)
  if (!entry?.article || entry.author !== author) return
  state.entries.set(number, { ...entry, article: null })
  state.version++
}

function insert({ entries, numbers }: PostState, entry: Entry): void {
  entries.set(entry.number, entry)
  if (entry.messageId && !numbers.has(entry.messageId)) numbers.set(entry.messageId, entry.number)
}
