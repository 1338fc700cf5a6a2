import { signal } from '@preact/signals'
import { hasCode } from '#shared/errors'

/** Set once a read has failed because the ring was restored to before what this device has seen. */
export const rolledBack = signal(false)

export function noticeRollback(error: unknown): boolean {
  const isRollback = hasCode(error, 'restored')
  if (isRollback) rolledBack.value = true
  return isRollback
}

const tabs = new BroadcastChannel('restored')
tabs.addEventListener('message', () => location.reload())

/** Whatever failed has stopped following the ring, in every tab. */
export function restartTabs(): void {
  tabs.postMessage('chosen')
  location.reload()
}
