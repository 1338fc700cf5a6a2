import { useMemo, useState } from 'preact/hooks'
import { reachable } from '../device/network.ts'
import { go, href } from '../router.ts'
import type { SectionProps } from '../sections.ts'
import { useAddresses } from '../spaces/kind.tsx'
import { Live, Waiting } from '../spaces/live.tsx'
import { Button, IconButton } from '../ui/button.tsx'
import { Dialog } from '../ui/dialog.tsx'
import { useLoad } from '../ui/hooks.ts'
import { PaneHeader } from '../ui/panes.tsx'
import { useShortcuts } from '../ui/shortcuts.ts'
import { Empty, Notice } from '../ui/states.tsx'
import { toast } from '../ui/toasts.tsx'
import { Agenda } from './agenda.tsx'
import { askForCalendar, CalendarList } from './calendar-list.tsx'
import { covers, entriesOn, follow, followed, hidden, kind } from './calendars.ts'
import { addDays, addMonths, daysFrom, formatDay, isDay, monthAround, today } from './days.ts'
import { addEvent } from './event-form.tsx'
import { Month } from './month.tsx'

const AGENDA_DAYS = 30

export default function CalendarSection({ path: [asked, date = ''] }: SectionProps) {
  const mode = asked === 'agenda' ? asked : 'month'
  const day = isDay(date) ? date : today()
  const addresses = useAddresses(kind)
  const [drawer, setDrawer] = useState(false)
  const all = (addresses.value ?? []).flatMap((it) => followed.value[it] ?? [])
  const shown = all.filter(({ calendar }) => !hidden.value.includes(calendar.name))
  const days = mode === 'month' ? monthAround(day) : daysFrom(day, AGENDA_DAYS)
  const entries = useMemo(
    () => entriesOn(days, shown),
    [days[0], days.length, addresses.value, followed.value, hidden.value],
  )
  const unknown = shown.filter((it) => !covers(it, days))

  const goTo = (to: string) => go(['calendar', mode, to], { replace: true })
  const step = (by: number) =>
    goTo(mode === 'month' ? addMonths(day, by) : addDays(day, by * AGENDA_DAYS))
  const add = (on = day): void => {
    const writable = [...new Set([...shown, ...all])].filter(({ canWrite }) => canWrite)
    if (writable.length > 0) addEvent(writable, on)
    else if (all.some(({ view, error }) => !view && !error)) toast('Adding an event needs the ring')
    else askForCalendar()
  }
  useShortcuts([
    ['c', 'New event', () => add()],
    ['t', 'Today', () => goTo(today())],
    ['j', 'Later', () => step(1)],
    ['k', 'Earlier', () => step(-1)],
    ['m', 'Month', () => go(['calendar', 'month', day])],
    ['a', 'Agenda', () => go(['calendar', 'agenda', day])],
  ])

  const newEvent = (place: string) => (
    <Button look="primary" icon="plus" class={place} onClick={() => add()}>
      New event
    </Button>
  )
  function content(count: number) {
    if (count === 0) return <NoCalendars />
    if (all.length === 0 || (unknown.length > 0 && unknown.length === shown.length))
      return <Waiting />
    if (mode === 'agenda') return <Agenda entries={entries} />
    return <Month day={day} entries={entries} onChoose={goTo} onAdd={add} />
  }
  return (
    <div class="calendar">
      {addresses.value?.map((it) => (
        <Follower key={it} address={it} />
      ))}
      <div class="calendar-side">
        {newEvent('')}
        <CalendarList all={all} />
      </div>
      <div class="pane">
        <PaneHeader>
          <IconButton
            icon="menu"
            title="Calendars"
            class="calendar-narrow"
            onClick={() => setDrawer(true)}
          />
          <h1 class="clipped" aria-live="polite">
            <span class="desktop-only">{formatDay(day, 'month')}</span>
            <span class="phone-only">{formatDay(day, 'shortMonth')}</span>
          </h1>
          <IconButton icon="back" title="Earlier" onClick={() => step(-1)} />
          <Button look="quiet" onClick={() => goTo(today())}>
            Today
          </Button>
          <IconButton icon="back" title="Later" class="calendar-later" onClick={() => step(1)} />
          <Modes mode={mode} day={day} place="desktop-only" />
        </PaneHeader>
        <Modes mode={mode} day={day} place="phone-only" />
        {!reachable.value && unknown.length > 0 && unknown.length < shown.length && (
          <Notice tone="warning">
            These dates need the ring for {unknown.map(({ title }) => title).join(', ')}.
          </Notice>
        )}
        <Live from={addresses}>{({ length }) => content(length)}</Live>
        {all.length > 0 && newEvent('calendar-narrow calendar-floating')}
      </div>
      {drawer && (
        <Dialog title="Calendars" shape="drawer" onClose={() => setDrawer(false)}>
          <CalendarList all={all} />
        </Dialog>
      )}
    </div>
  )
}

function Follower({ address }: { address: string }) {
  useLoad((signal) => follow(address, signal))
  return null
}

function Modes({ mode, day, place }: { mode: string; day: string; place: string }) {
  return (
    <nav class={`calendar-modes ${place}`} aria-label="View">
      {Object.entries({ month: 'Month', agenda: 'Agenda' }).map(([id, title]) => (
        <a key={id} href={href('calendar', id, day)} aria-current={id === mode && 'page'}>
          {title}
        </a>
      ))}
    </nav>
  )
}

function NoCalendars() {
  const start = (
    <Button look="primary" icon="plus" onClick={() => askForCalendar()}>
      Start a calendar
    </Button>
  )
  return (
    <Empty icon="calendar" title="No calendars yet" action={start}>
      Keep one for yourself or share it. The ring sees no event, and no date.
    </Empty>
  )
}
