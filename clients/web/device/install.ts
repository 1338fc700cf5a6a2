import { toast } from '../ui/toasts.tsx'
import { ownScript } from './own-scripts.ts'

/** Keeps the app's files for use offline, and offers each new build once it has been fetched. */
export async function installOffline(): Promise<void> {
  // Private windows may have none. The app then works, though only online.
  const { serviceWorker } = navigator
  if (!serviceWorker) return
  let controlled = serviceWorker.controller !== null
  serviceWorker.addEventListener('controllerchange', () => {
    if (controlled) location.reload()
    controlled = true
  })
  const registration = await serviceWorker.register(ownScript('/offline.js'))
  const offer = (): void => {
    const { waiting, active } = registration
    if (!waiting || !active) return
    const action = { title: 'Reload', run: () => waiting.postMessage('take over') }
    toast('A new version of Ringpost is ready', { action, stays: true })
  }
  offer()
  registration.addEventListener('updatefound', () =>
    registration.installing?.addEventListener('statechange', offer),
  )
}
