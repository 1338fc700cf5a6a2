import './device/theme.ts'
import './common.ts'
import { type ComponentChild, render } from 'preact'
import { openClient, ringpost } from './client.ts'
import { installOffline } from './device/install.ts'
import { recall } from './device/storage.ts'
import { go, route } from './router.ts'
import { Shell } from './shell/shell.tsx'
import { Failed, Loading } from './ui/states.tsx'
import { Toasts, toast } from './ui/toasts.tsx'

/** Routes whose second part is a secret. */
const WAYS_IN = ['join', 'link', 'demo']

function show(screen: ComponentChild): void {
  render([screen, <Toasts key="toasts" />], document.body)
}

async function firstScreen(): Promise<ComponentChild> {
  const [way = '', code = ''] = route.value
  const hasCode = WAYS_IN.includes(way) && code !== ''
  if (hasCode) go(way === 'demo' ? [] : [way], { replace: true })
  if (hasCode && way === 'demo') await (await import('./joining/demo.ts')).enterDemo(code)

  const signedIn = await openClient()
  const phrase = signedIn ? await recall<string>('web/phrase') : undefined
  if (!signedIn || phrase) {
    const { Joining } = await import('./joining/joining.tsx')
    return <Joining code={hasCode ? code : ''} phrase={phrase} />
  }
  if (hasCode && way !== 'demo')
    toast(`This browser is signed in as ${ringpost.name}. Sign out to use that link`)
  return <Shell />
}

// A link that is pasted into an open tab changes only the fragment.
addEventListener('hashchange', () => {
  const [way = '', code] = route.value
  if (WAYS_IN.includes(way) && code) location.reload()
})

show(<Loading title="Opening Ringpost" />)
firstScreen()
  .catch((error: unknown) => (
    <main class="fill">
      <Failed title="Ringpost can't start" error={error} retry={() => location.reload()} />
    </main>
  ))
  .then(show)
  .then(installOffline)
  .catch((error: unknown) => console.warn('Ringpost will not open offline:', error))
