/** Marking, moving and deleting go through the outbox, so they show at once and work offline. */
import { computed } from '@preact/signals'
import * as v from 'valibot'
import type { Message } from '#mail'
import { Bytes } from '#shared/schema'
import { reportBackground, ringpost } from '../client.ts'
import { counted } from '../format.ts'
import { flushOutbox, jobTitles, outbox, outboxChanged } from '../shell/outbox.ts'
import { folders, titleOfFolder } from './account.ts'

const KIND = 'mail change'

const some = { folder: v.string(), uids: v.array(v.number()) }
const Change = v.variant('type', [
  v.object({ ...some, type: v.picklist(['add', 'remove']), flag: v.string() }),
  v.object({ ...some, type: v.literal('move'), to: v.string() }),
  v.object({ ...some, type: v.literal('delete') }),
  // Files a draft, and then deletes its earlier versions.
  v.object({ ...some, type: v.literal('draft'), raw: Bytes }),
])
export type Change = v.InferOutput<typeof Change>

/** Tells of each folder that a job has written to, by a `written` event whose detail is its id. */
export const writes = new EventTarget()

/** The UIDs that each move made in this tab gave out, by job. */
const arrivals = new Map<string, number[]>()

const jobs = ringpost.outbox.define(KIND, Change, async (change, { id }) => {
  const folder = folders.withId(change.folder)
  if (change.type === 'draft')
    await folder.addAll([{ id, raw: change.raw, flags: ['\\Seen', '\\Draft'] }])
  if ('flag' in change)
    await folder.setFlagsIfPresent(change.uids, { mode: change.type, flags: [change.flag] })
  else if (change.type === 'move') {
    const { entries } = await folder.log.read()
    const present = change.uids.filter((uid) => entries.has(uid))
    arrivals.set(id, await folder.move(present, folders.withId(change.to)))
    writes.dispatchEvent(new CustomEvent('written', { detail: change.to }))
  } else await folder.deleteIfPresent(change.uids)
  writes.dispatchEvent(new CustomEvent('written', { detail: change.folder }))
})

jobTitles.set(KIND, ({ payload }) => {
  const change = v.parse(Change, payload)
  const what = counted(change.uids.length, 'message')
  if (change.type === 'draft') return 'Save a draft'
  if (change.type === 'move') return `Move ${what} to ${titleOfFolder(change.to)}`
  return `${change.type === 'delete' ? 'Delete' : 'Mark'} ${what}`
})

const waiting = computed(() =>
  outbox.value
    .filter(({ kind, state }) => kind === KIND && state === 'waiting')
    .map(({ payload }) => v.parse(Change, payload)),
)

/** Resolves with the job's id once it is saved. Changes reach the ring in the order made. */
export async function submit(change: Change): Promise<string> {
  const { id } = await jobs.submit(async () => change, { later: true })
  await outboxChanged()
  flushOutbox().catch(reportBackground)
  return id
}

export async function undoMove(id: string, move: Change & { type: 'move' }): Promise<void> {
  // While this holds the lock, the job is either whole or not running.
  await navigator.locks.request('outbox', () => ringpost.outbox.discard(id))
  const uids = arrivals.get(id)
  if (uids) await submit({ type: 'move', folder: move.to, to: move.folder, uids })
  else await outboxChanged()
}

/** A folder as it will be once the outbox is empty. */
export function withWaitingChanges(folder: string, messages: Message[]): Message[] {
  return waiting.value.filter((change) => change.folder === folder).reduce(applied, messages)
}

function applied(messages: Message[], change: Change): Message[] {
  const uids = new Set(change.uids)
  if (!('flag' in change)) return messages.filter(({ uid }) => !uids.has(uid))
  return messages.map((message) => {
    if (!uids.has(message.uid)) return message
    const others = message.flags.filter((flag) => flag !== change.flag)
    return { ...message, flags: change.type === 'add' ? [...others, change.flag] : others }
  })
}
