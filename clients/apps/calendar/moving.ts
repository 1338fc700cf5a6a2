import { DAY, SECOND } from '#shared/limits'
import { endOf, type Timing } from './event.ts'
import { linesOf, setLines } from './ical/component.ts'
import { lengthBetween, type Moment, momentLine, type Period } from './ical/moment.ts'
import type { Part, Series } from './ical/series.ts'
import { setTiming, until } from './setters.ts'
import { inTermsOf, lastWall } from './time/instances.ts'
import { parseRule } from './time/rule.ts'
import { shiftOf } from './time/shift.ts'
import { startOfDay, timeOfDay } from './time/wall.ts'

/** Takes the exceptions along, which would otherwise name times at which nothing happens. */
export function moveSeries({ overrides }: Series, master: Part, was: Moment, timing: Timing): void {
  const { start, end } = timing
  const shift = shiftOf(master.rules, startOfDay(was.wall), startOfDay(start.wall))
  const moved = (moment: Moment): Moment => {
    const { wall } = inTermsOf(was, moment)
    const time = timeOfDay(wall) + timeOfDay(start.wall) - timeOfDay(was.wall)
    return { ...start, wall: shift.day(startOfDay(wall)) + time }
  }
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

  if (moved(was).wall === was.wall && start.zone === was.zone && start.isDate === was.isDate) return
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
  const rules = linesOf(event, 'RRULE').map((line) =>
    shift.rule(line).replace(/UNTIL=[^;]*/i, () => {
      const lastDay = startOfDay(lastWall(parseRule(line), was) - timeOfDay(was.wall))
      return until(shift.lastDay(lastDay) + DAY - SECOND, start)
    }),
  )
  setLines(event, 'RRULE', rules)
}

function addedLine({ length, ...start }: Period): string {
  if (!length || start.isDate) return momentLine('RDATE', start)
  return `${momentLine('RDATE;VALUE=PERIOD', start)}/PT${(length.nominal + length.exact) / SECOND}S`
}
