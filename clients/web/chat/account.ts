/** The part of chat that runs whichever section is shown. */
import { signal } from '@preact/signals'
import * as v from 'valibot'
import { Chat, type Summary } from '#chat'
import type { OutboxItem } from '#sdk'
import { sum } from '#shared/collections'
import { reportBackground, ringpost } from '../client.ts'
import { setBadge } from '../shell/badges.ts'
import { jobTitles } from '../shell/outbox.ts'
import { partsOf, shortName } from '../spaces/names.ts'
import { LastSeen } from '../spaces/outages.ts'

const JOB = 'chat message'

const Job = v.object({
  address: v.string(),
  record: v.object({
    type: v.picklist(['message', 'edit', 'delete']),
    text: v.optional(v.string(), ''),
    attachments: v.optional(v.array(v.object({ filename: v.string() })), []),
  }),
})

export const chat = new Chat(ringpost)

export const conversations = signal<{ value?: Summary[]; error?: unknown }>({})

export function titleOf(address: string): string {
  return address.startsWith('@') ? shortName(address.slice(1)) : partsOf(address).name
}

/** What a job in the outbox would do, if it is one of chat's. */
export function jobIn({ kind, payload }: OutboxItem): v.InferOutput<typeof Job> | undefined {
  const parsed = v.safeParse(Job, payload)
  return kind === JOB && parsed.success ? parsed.output : undefined
}

export async function followConversations(): Promise<void> {
  conversations.value = { value: conversations.peek().value }
  try {
    for await (const value of new LastSeen<Summary[]>('chat').andThen(chat.watch())) {
      conversations.value = { value }
      setBadge('chat', sum(value.map(({ unread }) => unread)))
    }
  } catch (error) {
    conversations.value = { error }
  }
}

/** Others see this account as online while one of its tabs is in view. */
function announce(): void {
  if (document.hidden) return
  const leaving = new AbortController()
  document.addEventListener('visibilitychange', () => leaving.abort(), { once: true })
  ringpost.presence.announce(leaving).catch(reportBackground)
}

jobTitles.set(JOB, (item) => {
  const { address = '', record } = jobIn(item) ?? {}
  const verb = { message: 'Send', edit: 'Edit', delete: 'Delete' }[record?.type ?? 'message']
  return `${verb} a message in the chat ${titleOf(address)}`
})
document.addEventListener('visibilitychange', announce)
announce()
void followConversations()
