import { useEffect, useErrorBoundary } from 'preact/hooks'
import { reportBackground, ringpost, shutOut, watchStanding } from '../client.ts'
import { reachable } from '../device/network.ts'
import { rolledBack } from '../device/restored.ts'
import { eraseAll } from '../device/storage.ts'
import { go, href, route } from '../router.ts'
import { type Section, sections } from '../sections.ts'
import { ask } from '../ui/ask.tsx'
import { Avatar } from '../ui/avatar.tsx'
import { Button } from '../ui/button.tsx'
import { OpenedDialog, openDialog } from '../ui/dialog.tsx'
import { Icon } from '../ui/icon.tsx'
import { lazy } from '../ui/lazy.tsx'
import { activeShortcuts, type Shortcut, useShortcuts } from '../ui/shortcuts.ts'
import { Failed, Notice } from '../ui/states.tsx'
import { badges } from './badges.ts'
import { outbox, tendOutbox } from './outbox.ts'

const screens = new Map(sections.map((section) => [section, lazy(section.load)]))
const OutboxList = lazy(() => import('./outbox-list.tsx'))
const RollbackChoice = lazy(() => import('./rollback-choice.tsx'))

export function Shell() {
  const [id, ...rest] = route.value
  const section = sections.find((it) => it.id === id) ?? sections[0]
  useEffect(() => void start(), [])
  useShortcuts([
    ...sections.map((it, at): Shortcut => [`${at + 1}`, it.title, () => go([it.id])]),
    ['?', 'These shortcuts', showShortcuts],
  ])
  return (
    <div class="shell">
      <Navigation current={section} />
      <main>
        <Standing />
        <Screen key={section.id} section={section} path={section.id === id ? rest : []} />
      </main>
      <OpenedDialog />
    </div>
  )
}

async function start(): Promise<void> {
  // Sections define their kinds of job first, or a flush would pass over them.
  // They take turns, so that the inbox is on the screen before anything else is fetched.
  for (const section of sections) await section.start?.().catch(reportBackground)
  tendOutbox()
  await watchStanding().catch(reportBackground)
}

function Screen({ section, path }: { section: Section; path: string[] }) {
  const [error, retry] = useErrorBoundary()
  const Content = screens.get(section)
  if (error) return <Failed title="Something went wrong" error={error} retry={retry} />
  return Content && <Content path={path} />
}

function Navigation({ current }: { current: Section }) {
  const unread = badges.value[current.id]
  // Most jobs are gone within a moment, and should not make the button flicker.
  const waiting = outbox.value.some(({ problem }) => problem !== null) ? outbox.value : []
  useEffect(() => {
    document.title = `${current.title}${unread ? ` (${unread})` : ''} · Ringpost`
  }, [current, unread])
  return (
    <nav class="rail" aria-label="Sections">
      <img src="/icon.svg" alt="Ringpost" width="32" height="32" />
      {sections.map(({ id, title, icon }) => (
        <a key={id} class="rail-item" href={href(id)} aria-current={id === current.id && 'page'}>
          <Icon name={icon} />
          {title}
          <Count of={badges.value[id]} />
        </a>
      ))}
      {waiting.length > 0 && (
        <button type="button" class="rail-item" onClick={showOutbox}>
          <Icon name={waiting.some(({ state }) => state === 'failed') ? 'alert' : 'outbox'} />
          Outbox
          <Count of={waiting.length} />
        </button>
      )}
      <a class="rail-self" href={href('settings')} title={ringpost.name} aria-label={ringpost.name}>
        <Avatar address={ringpost.name} />
      </a>
    </nav>
  )
}

function Count({ of = 0 }: { of?: number }) {
  return of > 0 && <span class="rail-count">{of > 99 ? '99+' : of}</span>
}

function Standing() {
  if (shutOut.value) {
    const erase = <Button onClick={askToErase}>Erase this browser's data</Button>
    return (
      <Notice tone="danger" action={erase}>
        The ring no longer accepts this browser. It has probably been removed from your account.
      </Notice>
    )
  }
  if (rolledBack.value) {
    const choose = () => openDialog('The ring was restored', () => <RollbackChoice />)
    return (
      <Notice tone="warning" action={<Button onClick={choose}>Choose what to do</Button>}>
        The ring was restored from a backup, and this browser has newer data.
      </Notice>
    )
  }
  if (reachable.value) return null
  return (
    <Notice icon="offline">
      <strong>Offline.</strong> What you send will wait in the outbox.
    </Notice>
  )
}

function askToErase(): void {
  ask({
    title: 'Erase the keys and mail in this browser?',
    body: `The ring says: ${shutOut.value}. To come back you will need another device or your recovery phrase.`,
    action: 'Erase',
    danger: true,
    run: () => eraseAll(),
  })
}

export function showOutbox(): void {
  openDialog('Outbox', () => <OutboxList />)
}

function showShortcuts(): void {
  openDialog('Keyboard shortcuts', () => (
    <dl class="shortcuts">
      {activeShortcuts().map(([key, title]) => (
        <div key={key}>
          <dt>
            <kbd>{key}</kbd>
          </dt>
          <dd>{title}</dd>
        </div>
      ))}
    </dl>
  ))
}
