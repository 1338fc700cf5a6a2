import { useState } from 'preact/hooks'
import { formatTime, plain } from '../format.ts'
import { Button } from '../ui/button.tsx'
import { Empty } from '../ui/states.tsx'
import { type Entry, summaryOf } from './calendars.ts'
import { formatDay, today } from './days.ts'
import { showEvent } from './event-details.tsx'

/** A rule can put thousands on one day. */
const PAGE = 30

export function Agenda({ entries }: { entries: Map<string, Entry[]> }) {
  const days = [...entries.keys()]
  const busy = [...entries].filter(([, { length }]) => length > 0)
  const [first, last] = [days[0], days.at(-1)].map((it) => formatDay(it ?? '', 'brief'))
  if (busy.length === 0) {
    return (
      <Empty icon="calendar" title="Nothing is planned">
        From {first} to {last}
      </Empty>
    )
  }
  return (
    <div class="scroll agenda">
      {busy.map(([day, all]) => (
        <DayList key={day} day={day} entries={all} />
      ))}
      <small>Shown until {last}</small>
    </div>
  )
}

export function DayList({ day, entries }: { day: string; entries: Entry[] }) {
  const [count, setCount] = useState(PAGE)
  return (
    <section>
      <h2 class={day === today() ? 'today' : ''}>
        {formatDay(day, 'brief')}{' '}
        <small>{day === today() ? 'Today' : formatDay(day, 'weekday')}</small>
      </h2>
      <div>
        {entries.length === 0 && <small>Nothing is planned</small>}
        {entries.slice(0, count).map((entry, at) => (
          <button
            key={at}
            type="button"
            class="agenda-entry"
            style={{ '--colour': entry.source.colour }}
            onClick={() => showEvent(entry)}
          >
            <strong class="clipped">{summaryOf(entry)}</strong>
            <small class="clipped">
              {[hoursOn(day, entry), plain(entry.location), entry.source.title]
                .filter(Boolean)
                .join(' · ')}
            </small>
          </button>
        ))}
        {entries.length > count && (
          <Button look="quiet" onClick={() => setCount(count + PAGE)}>
            Show more ({entries.length - count})
          </Button>
        )}
      </div>
    </section>
  )
}

function hoursOn(day: string, { allDay, start, end, firstDay, lastDay }: Entry): string {
  const [from, until] = [formatTime(start, 'time'), formatTime(end, 'time')]
  if (allDay || (day !== firstDay && day !== lastDay)) return 'All day'
  if (firstDay === lastDay) return `${from} – ${until}`
  return day === firstDay ? `From ${from}` : `Until ${until}`
}
