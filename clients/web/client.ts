/** This device's account. Sections are loaded after it is open, so they can simply import it. */
import { signal } from '@preact/signals'
import { Ringpost } from '#sdk'
import { hasCode, isTransient, messageOf } from '#shared/errors'
import { watchedFetch } from './device/network.ts'
import { noticeRollback } from './device/restored.ts'
import { storage } from './device/storage.ts'
import { toast } from './ui/toasts.tsx'

export let ringpost: Ringpost

/** Why the ring no longer accepts this device, if it doesn't. */
export const shutOut = signal<string | null>(null)

/** False if this browser has no account yet. */
export async function openClient(): Promise<boolean> {
  try {
    ringpost = await Ringpost.open({ storage, fetch: send, onWarning: warn })
    return true
  } catch (error) {
    if (hasCode(error, 'not_enrolled')) return false
    throw error
  }
}

/** Another organisation's outage is not ours. */
function send(url: string, init: RequestInit): Promise<Response> {
  const isOurs = !ringpost || url.startsWith(`${ringpost.organisation.url}/`)
  return isOurs ? watchedFetch(url, init) : fetch(url, init)
}

/** For the failure of work that nobody is waiting for. An outage already shows in the shell. */
export function reportBackground(error: unknown): void {
  if (error instanceof DOMException && error.name === 'AbortError') return
  if (!noticeRollback(error)) warn(error)
}

function warn(error: unknown): void {
  if (hasCode(error, 'unauthenticated')) shutOut.value = error.message
  else if (!isTransient(error) || error.code === 'storage_full')
    toast(messageOf(error), { tone: 'danger', stays: hasCode(error, 'tampering') })
}

/** Notices at once when another device removes this one. */
export async function watchStanding(): Promise<void> {
  for await (const _ of ringpost.names.watch(ringpost.name))
    await ringpost.devices.list().catch(reportBackground)
}
