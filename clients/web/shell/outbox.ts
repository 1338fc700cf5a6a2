/** Keeps the outbox moving, and every tab's view of it current. */
import { effect, signal } from '@preact/signals'
import type { OutboxItem } from '#sdk'
import { SECOND } from '#shared/limits'
import { reportBackground, ringpost } from '../client.ts'
import { reachable } from '../device/network.ts'

const RETRY_MS = 10 * SECOND

/** The jobs that wait or have failed, oldest first. */
export const outbox = signal<OutboxItem[]>([])

/** What to call each kind of job in the outbox. A section adds its own. */
export const jobTitles = new Map<string, (item: OutboxItem) => string>([
  ['device removal', () => 'Sign the folders again, now that a device is gone'],
])

const tabs = new BroadcastChannel('outbox')

async function reread(): Promise<void> {
  outbox.value = await ringpost.outbox.list()
}

/** Call it after submitting or discarding a job. */
export async function outboxChanged(): Promise<void> {
  await reread()
  tabs.postMessage('changed')
}

/** Jobs may be run twice at once, but tabs take turns so that nothing is uploaded twice. */
export async function flushOutbox({ retryFailed = false } = {}): Promise<void> {
  await navigator.locks.request('outbox', () => ringpost.outbox.flush({ retryFailed }))
  await outboxChanged()
}

export function tendOutbox(): void {
  const flush = (): void => void flushOutbox().catch(reportBackground)
  tabs.addEventListener('message', () => reread().catch(reportBackground))
  addEventListener('online', () => {
    reachable.value = true
  })
  effect(() => void (reachable.value && flush()))
  setInterval(() => outbox.value.some(({ state }) => state === 'waiting') && flush(), RETRY_MS)
  reread().catch(reportBackground)
}
