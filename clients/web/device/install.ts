import { toast } from '../ui/toasts.tsx'
import { ownScript } from './own-scripts.ts'

/** Keeps the app's files for use offline, and offers each new build once it has been fetched. */
export async function installOffline(): Promise<void> {
  // Private windows may have none. The app then works, though only online.
  const { serviceWorker } = navigator
  if (!serviceWorker) return
  const registration = await serviceWorker.register(ownScript('/offline.js'))
  const followInstalling = (): void => {
    const { installing } = registration
    installing?.addEventListener('statechange', () => {
      // A page that no worker serves came from the network, and is this build already.
      if (installing.state !== 'installed' || !serviceWorker.controller) return
      const action = { title: 'Reload', run: () => location.reload() }
      toast('A new version of Ringpost is ready', { action, stays: true })
    })
  }
  followInstalling()
  registration.addEventListener('updatefound', followInstalling)
  // An installed app may stay open for weeks. Offline this fails, and the next time will do.
  addEventListener('focus', () => registration.update().catch(() => undefined))
}
