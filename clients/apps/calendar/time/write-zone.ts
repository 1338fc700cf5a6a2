import { DAY, SECOND } from '#shared/limits'
import { type Component, component, textLines } from '../ical/component.ts'
import type { Transition } from './read-zone.ts'
import { WEEKDAYS } from './rule.ts'
import { compactWall, dateOf, timeOfDay, yearOf } from './wall.ts'
import type { Zone } from './zone.ts'

/** Within this many years a date falls on every weekday, so only the true rule fits them all. */
const YEARS_AHEAD = 13
const [EARLIEST_YEAR, LATEST_YEAR] = [1900, 2100]

/** One transition each year, and the rules that fit all of them. */
interface Run {
  first: Transition
  last: Transition
  rules: string[]
}

/** A VTIMEZONE for a zone of the platform's, good from the year before `since` on. */
export function writeZone(name: string, zone: Zone, since: number): Component {
  const firstYear = Math.min(Math.max(yearOf(since) - 1, EARLIEST_YEAR), LATEST_YEAR)
  const lastYear = Math.max(firstYear, yearOf(Date.now())) + YEARS_AHEAD
  const start = dateOf(firstYear)
  const runs = runsOf(transitionsOf(zone, start, dateOf(lastYear + 1)))
  const offset = zone.offsetAt(start)
  const opening = { at: start - offset, from: offset, to: offset }
  const isSummer = (runs[0]?.first.to ?? offset) < offset
  const parts = runs.map(({ first, last, rules }) => {
    const until = yearOf(last.at) < lastYear ? `;UNTIL=${compactWall(last.at)}Z` : ''
    const rule = first === last ? [] : [`RRULE:FREQ=YEARLY;${rules[0]}${until}`]
    return observance(first, first.to > first.from, rule)
  })
  const all = [observance(opening, isSummer, []), ...parts]
  return component('VTIMEZONE', textLines('TZID', name), all)
}

function transitionsOf(zone: Zone, start: number, end: number): Transition[] {
  const transitions: Transition[] = []
  for (let week = start; week < end; week += 7 * DAY) {
    let [before, at] = [week, week + 7 * DAY]
    const [from, to] = [zone.offsetAt(before), zone.offsetAt(at)]
    if (from === to) continue
    while (at - before > SECOND) {
      const middle = before + Math.floor((at - before) / 2 / SECOND) * SECOND
      if (zone.offsetAt(middle) === from) before = middle
      else at = middle
    }
    transitions.push({ at, from, to })
  }
  return transitions
}

function runsOf(transitions: Transition[]): Run[] {
  const runs: Run[] = []
  for (const next of transitions) {
    const rules = rulesFor(next.at + next.from)
    const run = runs.findLast(({ last }) => last.from === next.from && last.to === next.to)
    const common = run?.rules.filter((rule) => rules.includes(rule)) ?? []
    const follows =
      run &&
      yearOf(run.last.at) === yearOf(next.at) - 1 &&
      timeOfDay(run.last.at) === timeOfDay(next.at)
    if (follows && common.length > 0) Object.assign(run, { last: next, rules: common })
    else runs.push({ first: next, last: next, rules })
  }
  return runs
}

/** Each way to name a day of the year, the most widely understood first. */
function rulesFor(wall: number): string[] {
  const date = new Date(wall)
  const [month, day, weekday] = [date.getUTCMonth(), date.getUTCDate(), WEEKDAYS[date.getUTCDay()]]
  const isLast = new Date(wall + 7 * DAY).getUTCMonth() !== month
  const week = (from: number): number[] => Array.from({ length: 7 }, (_, index) => from + index)
  const inMonth = [
    ...(isLast ? [`BYDAY=-1${weekday}`] : []),
    `BYDAY=${Math.ceil(day / 7)}${weekday}`,
    `BYMONTHDAY=${day}`,
    ...week(day - 6)
      .filter((from) => from >= 1 && from <= 25)
      .map((from) => `BYDAY=${weekday};BYMONTHDAY=${week(from)}`),
  ]
  // For a day such as the Friday after the last Thursday, which may be in the next month.
  const fromEnd = Math.floor((wall - dateOf(yearOf(wall) + 1)) / DAY)
  return [
    ...inMonth.map((rule) => `BYMONTH=${month + 1};${rule}`),
    ...week(fromEnd - 6)
      .filter((from) => from >= -366 && from <= -7)
      .map((from) => `BYDAY=${weekday};BYYEARDAY=${week(from)}`),
  ]
}

function observance({ at, from, to }: Transition, isSummer: boolean, rule: string[]): Component {
  return component(isSummer ? 'DAYLIGHT' : 'STANDARD', [
    `DTSTART:${compactWall(at + from)}`,
    `TZOFFSETFROM:${formatOffset(from)}`,
    `TZOFFSETTO:${formatOffset(to)}`,
    ...rule,
  ])
}

function formatOffset(offset: number): string {
  return (offset < 0 ? '-' : '+') + compactWall(Math.abs(offset)).slice(9).replace(/00$/, '')
}
