import { useLayoutEffect, useRef } from 'preact/hooks'
import { inGroups } from '#shared/collections'
import { counted, formatTime } from '../format.ts'
import { href } from '../router.ts'
import { DayList } from './agenda.tsx'
import { type Entry, summaryOf } from './calendars.ts'
import { addDays, addMonths, formatDay, today } from './days.ts'
import { showEvent } from './event-details.tsx'

const LINES = 4
const STEPS: Record<string, number> = { ArrowLeft: -1, ArrowRight: 1, ArrowUp: -7, ArrowDown: 7 }
const MONTH_STEPS: Record<string, number> = { PageUp: -1, PageDown: 1 }

const phone = matchMedia('(width < 760px)')

interface MonthProps {
  /** The one that is chosen. A phone has room only for dots, and lists this day's events below. */
  day: string
  entries: Map<string, Entry[]>
  onChoose(day: string): void
  onAdd(day: string): void
}

export function Month({ day: chosen, entries, onChoose, onAdd }: MonthProps) {
  const weeks = inGroups(entries.keys(), { count: 7 })
  const now = today()
  const table = useRef<HTMLTableElement>(null)
  const movedByKey = useRef(false)
  useLayoutEffect(() => {
    if (movedByKey.current) table.current?.querySelector<HTMLElement>('.chosen > button')?.focus()
    movedByKey.current = false
  }, [chosen])

  function onKeyDown(event: KeyboardEvent, day: string): void {
    const [days, months] = [STEPS[event.key], MONTH_STEPS[event.key]]
    if (event.altKey || !(days ?? months)) return
    event.preventDefault()
    movedByKey.current = true
    onChoose(months ? addMonths(day, months) : addDays(day, days ?? 0))
  }
  function cell(day: string) {
    const all = entries.get(day) ?? []
    const listed = all.length > LINES ? all.slice(0, LINES - 1) : all
    const isOutside = day.slice(0, 7) !== chosen.slice(0, 7)
    // The arrow keys reach every day, so Tab need only visit the chosen one.
    const tabIndex = day === chosen ? 0 : -1
    return (
      <td key={day} class={`${day === chosen ? 'chosen' : ''} ${isOutside ? 'outside' : ''}`}>
        <button
          type="button"
          tabIndex={tabIndex}
          aria-label={`${formatDay(day, 'full')}, ${counted(all.length, 'event')}`}
          aria-current={day === now && 'date'}
          onKeyDown={(event) => onKeyDown(event, day)}
          onClick={() => (phone.matches ? onChoose(day) : onAdd(day))}
        >
          <span>{Number(day.slice(8))}</span>
        </button>
        <div class="month-dots phone-only">
          {all.slice(0, LINES).map(({ source }, at) => (
            <i key={at} style={{ '--colour': source.colour }} />
          ))}
        </div>
        <div class="month-events desktop-only">
          {listed.map((entry, at) => (
            <Chip key={at} entry={entry} tabIndex={tabIndex} />
          ))}
          {listed.length < all.length && (
            <a href={href('calendar', 'agenda', day)} tabIndex={tabIndex}>
              {all.length - listed.length} more
            </a>
          )}
        </div>
      </td>
    )
  }
  return (
    <div class="scroll month">
      <table ref={table} aria-label={formatDay(chosen, 'month')}>
        <thead>
          <tr>
            {weeks[0]?.map((day) => (
              <th key={day} scope="col">
                {formatDay(day, 'weekday')}
              </th>
            ))}
          </tr>
        </thead>
        <tbody>
          {weeks.map((week) => (
            <tr key={week[0]}>{week.map(cell)}</tr>
          ))}
        </tbody>
      </table>
      <div class="agenda phone-only">
        <DayList day={chosen} entries={entries.get(chosen) ?? []} />
      </div>
    </div>
  )
}

function Chip({ entry, tabIndex }: { entry: Entry; tabIndex: number }) {
  const fillsDays = entry.allDay || entry.firstDay !== entry.lastDay
  return (
    <button
      type="button"
      class={fillsDays ? 'whole' : 'timed'}
      style={{ '--colour': entry.source.colour }}
      tabIndex={tabIndex}
      onClick={() => showEvent(entry)}
    >
      {!fillsDays && <time>{formatTime(entry.start, 'time')}</time>}
      <span class="clipped">{summaryOf(entry)}</span>
    </button>
  )
}
