import { DAY, SECOND } from '#shared/limits'
import { endOf, type Timing } from './event.ts'
import { linesOf, setLines } from './ical/component.ts'
import { lengthBetween, type Moment, momentLine, type Period } from './ical/moment.ts'
import type { Part, Series } from './ical/series.ts'
import { setTiming, until } from './setters.ts'
import { inTermsOf, lastWall } from './time/instances.ts'
import { parseRule, WEEKDAYS } from './time/rule.ts'
import { startOfDay, timeOfDay } from './time/wall.ts'

/** Takes the exceptions along, which would otherwise name times at which nothing happens. */
export function moveSeries({ overrides }: Series, master: Part, was: Moment, timing: Timing): void {
  const { start, end } = timing
  const days = namesItsDays(master, was) ? 0 : startOfDay(start.wall) - startOfDay(was.wall)
  const shift = days + timeOfDay(start.wall) - timeOfDay(was.wall)
  const moved = (moment: Moment): Moment => ({
    ...start,
    wall: inTermsOf(was, moment).wall + shift,
  })
  const event = master.component
  setTiming(event, timing)

  for (const { component, replaces, start: own, length } of overrides) {
    if (!replaces || !own) continue
    const slot = moved(replaces)
    const name = `RECURRENCE-ID${replaces.onwards ? ';RANGE=THISANDFUTURE' : ''}`
    setLines(component, 'RECURRENCE-ID', [momentLine(name, slot)])
    const hasOwnTime =
      inTermsOf(was, own).wall !== inTermsOf(was, replaces).wall ||
      length.nominal + length.exact !== master.length.nominal + master.length.exact
    if (!hasOwnTime)
      setTiming(component, { start: slot, end: endOf(slot, lengthBetween(start, end)) })
  }

  if (shift === 0 && start.zone === was.zone && start.isDate === was.isDate) return
  setLines(
    event,
    'EXDATE',
    master.removed.map((it) => momentLine('EXDATE', moved(it))),
  )
  setLines(
    event,
    'RDATE',
    master.added.map((it) => addedLine({ ...moved(it), length: it.length })),
  )
  const rules = linesOf(event, 'RRULE').map((line) => {
    const lastDay = startOfDay(lastWall(parseRule(line), was) - timeOfDay(was.wall)) + days
    const ending = line.replace(/UNTIL=[^;]*/i, () => until(lastDay + DAY - SECOND, start))
    return days === 0
      ? ending
      : ending.replace(/BYDAY=[^;]*/i, `BYDAY=${WEEKDAYS[weekdayOf(start)]}`)
  })
  setLines(event, 'RRULE', rules)
}

/** Such a rule stays on its days. A weekly one that only spells out its start's weekday does not. */
function namesItsDays({ rules }: Part, start: Moment): boolean {
  return rules.some(({ frequency, weekdays, monthDays, yearDays }) => {
    const isImplied =
      frequency === 'WEEKLY' && weekdays?.every((it) => it.weekday === weekdayOf(start))
    return (weekdays && !isImplied) || monthDays || yearDays
  })
}

function weekdayOf({ wall }: Moment): number {
  return new Date(wall).getUTCDay()
}

function addedLine({ length, ...start }: Period): string {
  if (!length || start.isDate) return momentLine('RDATE', start)
  return `${momentLine('RDATE;VALUE=PERIOD', start)}/PT${(length.nominal + length.exact) / SECOND}S`
}
