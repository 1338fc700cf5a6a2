import { formatTime, plain } from '../format.ts'
import { Titled } from '../spaces/chooser.tsx'
import { shortName } from '../spaces/names.ts'
import { ask } from '../ui/ask.tsx'
import { Button, IconButton } from '../ui/button.tsx'
import { openDialog } from '../ui/dialog.tsx'
import { Checkbox } from '../ui/form.tsx'
import { useAction, useLoad } from '../ui/hooks.ts'
import { LinkedText } from '../ui/linked-text.tsx'
import { Notice } from '../ui/states.tsx'
import { type Entry, summaryOf } from './calendars.ts'
import { formatDay } from './days.ts'
import { editEvent } from './event-form.tsx'

const TITLE_LENGTH = 120

export function showEvent(entry: Entry): void {
  openDialog(summaryOf(entry).slice(0, TITLE_LENGTH), () => <EventDetails entry={entry} />)
}

function EventDetails({ entry }: { entry: Entry }) {
  const { uid, occurrence, location, description, source } = entry
  const { run, problem } = useAction()
  const { value: event } = useLoad(async () => source.view?.event(uid, { occurrence }))
  const edit = (which?: string) => run(() => editEvent(source.calendar, uid, which))
  const facts = {
    When: `${whenOf(entry)}${occurrence ? ', in a series' : ''}`,
    Where: location && <LinkedText text={plain(location)} />,
    Calendar: <Titled address={source.calendar.name} title={source.title} />,
    'Saved by': source.view && (event ? shortName(event.author) : '…'),
  }
  return (
    <div class="form">
      <dl class="event-facts">
        {Object.entries(facts).map(
          ([name, fact]) =>
            fact && (
              <div key={name}>
                <dt>{name}</dt>
                <dd>{fact}</dd>
              </div>
            ),
        )}
      </dl>
      {description && (
        <p class="text-body" dir="auto">
          <LinkedText text={description} />
        </p>
      )}
      {problem && <Notice tone="danger">{problem}</Notice>}
      {source.canWrite && (
        <div class="form-actions">
          <IconButton icon="trash" title="Delete" onClick={() => askToDelete(entry)} />
          <span class="grow" />
          {occurrence && <Button onClick={() => edit()}>Edit the series</Button>}
          <Button look="primary" onClick={() => edit(occurrence)}>
            {occurrence ? 'Edit this one' : 'Edit'}
          </Button>
        </div>
      )}
    </div>
  )
}

function whenOf({ allDay, start, end, firstDay, lastDay }: Entry): string {
  const first = formatDay(firstDay, 'full')
  if (allDay) return firstDay === lastDay ? first : `${first} – ${formatDay(lastDay, 'full')}`
  if (firstDay !== lastDay) return `${formatTime(start)} – ${formatTime(end)}`
  return `${first}\n${formatTime(start, 'time')} – ${formatTime(end, 'time')}`
}

function askToDelete({ uid, occurrence, firstDay, source }: Entry): void {
  ask({
    title: occurrence
      ? `Delete the event on ${formatDay(firstDay, 'brief')}?`
      : 'Delete this event?',
    body: occurrence ? (
      <Checkbox name="all">Delete every other event of the series too</Checkbox>
    ) : (
      'It will be gone for all who share the calendar.'
    ),
    action: 'Delete',
    danger: true,
    run: (value) => source.calendar.remove(uid, value('all') ? {} : { occurrence }),
  })
}
