import { useState } from 'preact/hooks'
import type { Calendar, EventFields } from '#calendar'
import { newId } from '#sdk'
import { partsOf, shortName } from '../spaces/names.ts'
import { ask } from '../ui/ask.tsx'
import { Field } from '../ui/form.tsx'
import { calendars, type Followed, hidden, toggle } from './calendars.ts'
import { Moment, Select } from './controls.tsx'

const RULES = {
  '': 'Never',
  'FREQ=DAILY': 'Every day',
  'FREQ=WEEKLY;BYDAY=MO,TU,WE,TH,FR': 'Every weekday',
  'FREQ=WEEKLY': 'Every week',
  'FREQ=WEEKLY;INTERVAL=2': 'Every two weeks',
  'FREQ=MONTHLY': 'Every month',
  'FREQ=YEARLY': 'Every year',
}
const FIELDS = ['summary', 'start', 'end', 'repeat', 'location', 'description'] as const
const UNTIL = /;UNTIL=(\d{4})(\d\d)(\d\d)\w*/
/** The length of `2026-03-09T09:00`. */
const TO_THE_MINUTE = 16

type Values = Record<(typeof FIELDS)[number], string>

export function addEvent(writable: Followed[], day: string): void {
  // Made once, so that saving again after a lost answer adds nothing.
  const uid = newId()
  const blank = { summary: '', repeat: '', location: '', description: '' }
  const choices = writable.map(({ calendar: { name }, title }) => {
    const { owner, isOwn } = partsOf(name)
    return [name, isOwn ? title : `${title} · ${shortName(owner)}`]
  })
  ask({
    title: 'New event',
    body: (
      <>
        <Fields initial={{ ...blank, start: `${day}T09:00`, end: `${day}T10:00` }} canRepeat />
        <Select label="Calendar" name="calendar" options={Object.fromEntries(choices)} />
      </>
    ),
    action: 'Save',
    async run(value) {
      await calendars.open(value('calendar')).add(valuesFrom(value), { uid })
      if (hidden.value.includes(value('calendar'))) toggle(value('calendar'))
    },
  })
}

/** Only what is changed here is written, so another's change of another field is kept. */
export async function editEvent(calendar: Calendar, uid: string, occurrence?: string) {
  const event = (await calendar.read()).event(uid, { occurrence })
  const [start = '', end = ''] = [event.start, event.end].map((it) => it.slice(0, TO_THE_MINUTE))
  const initial = { ...event, start, end }
  ask({
    title: !occurrence && event.repeat ? 'Edit the series' : 'Edit event',
    body: <Fields initial={initial} zone={event.zone} canRepeat={!occurrence} />,
    action: 'Save',
    async run(value) {
      const values = valuesFrom(value)
      if (occurrence || isSameRule(values.repeat, event.repeat)) values.repeat = event.repeat
      const changes: Partial<EventFields> = {}
      for (const field of FIELDS)
        if (values[field] !== initial[field].trim()) changes[field] = values[field]
      if (changes.start) changes.end = values.end
      if (Object.keys(changes).length > 0) await calendar.update(uid, changes, { occurrence })
    },
  })
}

function valuesFrom(value: (name: string) => string): Values {
  const values = Object.fromEntries(FIELDS.map((it) => [it, value(it)])) as Values
  if (value('until')) values.repeat += `;UNTIL=${value('until').replaceAll('-', '')}`
  return values
}

function ruleParts(repeat: string): { rule: string; until: string } {
  return { rule: repeat.replace(UNTIL, ''), until: UNTIL.exec(repeat)?.slice(1).join('-') ?? '' }
}

function isSameRule(a: string, b: string): boolean {
  return JSON.stringify(ruleParts(a)) === JSON.stringify(ruleParts(b))
}

function Fields({
  initial,
  zone,
  canRepeat,
}: {
  initial: Values
  zone?: string | null
  canRepeat: boolean
}) {
  const was = ruleParts(initial.repeat)
  const [rule, setRule] = useState(was.rule)
  const [until, setUntil] = useState(was.until)
  const rules = Object.hasOwn(RULES, was.rule) ? RULES : { ...RULES, [was.rule]: 'By its own rule' }
  return (
    <>
      <Field label="Title" name="summary" initial={initial.summary} />
      <Times initial={initial} zone={zone} />
      {canRepeat && (
        <div class="event-pair">
          <Select label="Repeats" name="repeat" options={rules} value={rule} onChange={setRule} />
          {rule && !rule.includes('COUNT=') && (
            <Moment label="Until" name="until" type="date" value={until} onChange={setUntil} />
          )}
        </div>
      )}
      <Field label="Place" name="location" initial={initial.location} optional />
      <Field label="Notes" name="description" initial={initial.description} rows={2} optional />
    </>
  )
}

function Times({ initial, zone }: { initial: Values; zone?: string | null }) {
  const [{ start, end }, setTimes] = useState({ start: initial.start, end: initial.end })
  const [allDay, setAllDay] = useState(!start.includes('T'))
  const type = allDay ? 'date' : 'datetime-local'
  const shown = (time: string, hour: string) =>
    allDay ? time.slice(0, 10) : time.length === 10 ? `${time}T${hour}` : time
  const [from, to] = [shown(start, '09:00'), shown(end, '10:00')]

  /** The end moves along, so that the length stays. */
  function moveTo(next: string): void {
    const wall = (time: string) => Date.parse(allDay ? time : `${time}Z`)
    const moved = new Date(wall(next) + wall(to) - wall(from))
    setTimes({ start: next, end: moved.toJSON()?.slice(0, next.length) ?? end })
  }
  const isElsewhere = zone && zone !== new Intl.DateTimeFormat().resolvedOptions().timeZone
  return (
    <>
      <div class="event-pair" key={type}>
        <Moment label="Starts" name="start" type={type} value={from} onChange={moveTo} />
        <Moment
          label="Ends"
          name="end"
          type={type}
          value={to}
          onChange={(end) => setTimes({ start, end })}
        />
      </div>
      <div class="row">
        <label class="checkbox grow">
          <input type="checkbox" checked={allDay} onChange={() => setAllDay(!allDay)} />
          All day
        </label>
        {isElsewhere && !allDay && <small>Times are in {zone}</small>}
      </div>
    </>
  )
}
