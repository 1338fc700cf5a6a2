/** Random rules, against Python's dateutil. */
import { execFileSync } from 'node:child_process'
import * as fc from 'fast-check'
import { expect, test } from 'vitest'
import { Budget, expand } from '../../clients/apps/calendar/time/expand.ts'
import { parseRule, WEEKDAYS } from '../../clients/apps/calendar/time/rule.ts'
import { compactWall } from '../../clients/apps/calendar/time/wall.ts'
import { DAY } from '../../shared/limits.ts'

/** dateutil gives up on a rule only at the year 9999, so the cases are set just before it. */
const SCRIPT = `
import json, sys
from datetime import datetime
from itertools import takewhile
from dateutil.rrule import rrulestr
def expand(rule, *times):
    start, first, last = (datetime.strptime(it, '%Y%m%dT%H%M%S') for it in times)
    found = []
    try:
        for it in takewhile(lambda it: it <= last, rrulestr(rule, dtstart=start)):
            if it > start and it >= first: found.append(it.strftime('%Y%m%dT%H%M%S'))
    except ValueError:
        pass
    return found
json.dump([expand(*it) for it in json.load(sys.stdin)], sys.stdout)
`

const some = (item) => fc.option(fc.uniqueArray(item, { minLength: 1, maxLength: 3 }), { freq: 2 })
const upTo = (max, min = 1) => fc.integer({ min, max })
const signed = (max) => upTo(max, -max).filter(Boolean)
const weekday = fc.constantFrom(...WEEKDAYS)
const nthWeekday = fc.tuple(signed(4), weekday).map((it) => it.join(''))
const BYMONTH = some(upTo(12))
const inDay = { BYHOUR: some(upTo(23, 0)), BYMINUTE: some(upTo(59, 0)) }
const BYSETPOS = some(signed(3))

const shapes = [
  ['YEARLY', 6000, { BYMONTH, BYDAY: some(nthWeekday), BYSETPOS }],
  ['YEARLY', 6000, { BYMONTH, BYDAY: some(weekday), BYMONTHDAY: some(signed(31)) }],
  ['YEARLY', 6000, { BYYEARDAY: some(signed(366)), ...inDay }],
  ['YEARLY', 6000, { BYWEEKNO: fc.oneof(upTo(51), upTo(-1, -50)), BYDAY: weekday }],
  ['MONTHLY', 1500, { BYMONTH, BYDAY: some(nthWeekday), BYSETPOS, ...inDay }],
  ['MONTHLY', 1500, { BYDAY: some(weekday), BYMONTHDAY: some(signed(31)), BYSETPOS }],
  ['WEEKLY', 500, { BYMONTH, BYDAY: some(weekday), ...inDay }],
  ['DAILY', 400, { BYMONTH, BYDAY: some(weekday), BYSETPOS, ...inDay }],
  ['HOURLY', 30, { BYDAY: some(weekday), ...inDay }],
  ['MINUTELY', 3, { BYDAY: some(weekday), BYSECOND: some(upTo(59, 0)), ...inDay }],
  ['SECONDLY', 0.05, { BYSECOND: some(upTo(59, 0)), BYMINUTE: inDay.BYMINUTE }],
]

test.each(shapes)('%s rules give the same times (%#)', async (FREQ, days, parts) => {
  const samples = await fc.sample(
    fc.tuple(fc.record({ INTERVAL: upTo(5), WKST: weekday, ...parts }), fc.nat(999), fc.nat(999)),
    { seed: 8, numRuns: 200 },
  )
  const cases = samples.map(([chosen, early, late]) => {
    const rule = Object.entries({ FREQ, ...chosen }).filter(([, value]) => value !== null)
    const to = Date.UTC(9999, 11, 1)
    const before = (share) => to - Math.round((days * DAY * share) / 1000) * 1000
    const times = [before(1 - early / 5003), before(1 - late / 2003), to]
    return [`RRULE:${rule.map((it) => it.join('=')).join(';')}`, ...times]
  })
  const input = JSON.stringify(
    cases.map(([rule, ...times]) => [rule, ...times.map((it) => compactWall(it))]),
  )
  const theirs = JSON.parse(
    execFileSync('python3', ['-c', SCRIPT], { input, maxBuffer: 2 ** 27 }).toString(),
  )
  expect(theirs.filter((it) => it.length > 0).length).toBeGreaterThan(cases.length / 3)
  for (const [index, [rule, start, from, to]] of cases.entries()) {
    const ours = [...expand(parseRule(rule), start, { from, to }, new Budget())]
    expect(
      ours.map((it) => compactWall(it)),
      `${rule} from ${compactWall(start)}`,
    ).toEqual(theirs[index])
  }
})
