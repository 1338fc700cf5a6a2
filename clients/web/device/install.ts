import { toast } from '../ui/toasts.tsx'
import { ownScript } from './own-scripts.ts'

/** Keeps the app's files for use offline, and offers each new build once it has been fetched. */
export async function installOffline(): Promise<void> {
  // Private windows may have none. The app then works, though only online.
  const { serviceWorker } = navigator
  if (!serviceWorker) return
  const registration = await serviceWorker.register(ownScript('/offline.js'))
  // The first worker to take over has this page's own build. Any later one has another.
  let installed = registration.active !== null
  serviceWorker.addEventListener('controllerchange', () => {
    if (installed) location.reload()
    installed = true
  })
  const offer = (): void => {
    const { waiting, active } = registration
    if (!waiting || !active) return
    const action = { title: 'Reload', run: () => waiting.postMessage('take over') }
    toast('A new version of Ringpost is ready', { action, stays: true })
  }
  const followInstalling = () => registration.installing?.addEventListener('statechange', offer)
  offer()
  followInstalling()
  registration.addEventListener('updatefound', followInstalling)
  // An installed app may stay open for weeks. Offline this fails, and the next time will do.
  addEventListener('focus', () => registration.update().catch(() => undefined))
}
