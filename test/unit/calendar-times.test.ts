import ICAL from 'ical.js'
import { describe, expect, test } from 'vitest'
import { serialize } from '../../clients/apps/calendar/ical/component.ts'
import { readZone } from '../../clients/apps/calendar/time/read-zone.ts'
import { writeZone } from '../../clients/apps/calendar/time/write-zone.ts'
import { zoneNamed } from '../../clients/apps/calendar/time/zone.ts'
import { DAY, HOUR } from '../../shared/limits.ts'
import { ics, meeting, startsIn, utc, vevent, viewOf } from '../support/calendar.ts'

const one = (...lines) => viewOf(ics(vevent('UID:a', ...lines)))
const spans = (view, zone = 'UTC') =>
  view
    .occurrences({ from: '2026-01-01', to: '2027-01-01', zone })
    .map(({ start, end }) => `${utc(start).slice(5)} ${(end - start) / HOUR}h`)

describe('rules', () => {
  // The first five are examples of RFC 5545 3.8.5.3.
  test.each([
    ['19970805', 'WEEKLY;INTERVAL=2;COUNT=4;BYDAY=TU,SU;WKST=MO', '970805 970810 970819 970824'],
    ['19970805', 'WEEKLY;INTERVAL=2;COUNT=4;BYDAY=TU,SU;WKST=SU', '970805 970817 970819 970831'],
    ['19970904', 'MONTHLY;COUNT=3;BYDAY=TU,WE,TH;BYSETPOS=3', '970904 971007 971106'],
    ['19970512', 'YEARLY;BYWEEKNO=20;BYDAY=MO;COUNT=3', '970512 980511 990517'],
    ['20070115', 'MONTHLY;BYMONTHDAY=15,30;COUNT=5', '070115 070130 070215 070315 070330'],
    ['20000229', 'YEARLY;COUNT=3', '000229 040229 080229'],
    ['20010131', 'MONTHLY;UNTIL=20010531', '010131 010331 010531'],
    ['20010101', 'weekly;byday=we, fr;count=3;', '010101 010103 010105'],
    ['20010101', 'YEARLY;BYMONTH=2;BYMONTHDAY=30', '010101'],
    ['20010101', 'SECONDLY;BYMONTH=2;BYMONTHDAY=30', '010101'],
    ['20010101', 'DAILY;INTERVAL=99999999999999999999', '010101'],
  ])('from %s, %s', (day, rule, days) => {
    const view = one(`DTSTART:${day}T090000Z`, `RRULE:FREQ=${rule}`)
    const found = startsIn(view, '1990-01-01', '2030-01-01')
    expect(found.map((it) => it.slice(2, 10).replaceAll('-', '')).join(' ')).toBe(days)
  })

  test('an endless rule is not walked from its start', () => {
    const view = one('DTSTART:19000101T000000Z', 'RRULE:FREQ=MINUTELY;INTERVAL=30')
    expect(startsIn(view, '9000-01-01', '9000-01-01T01:00')).toEqual([
      '9000-01-01T00:00',
      '9000-01-01T00:30',
    ])
  })

  test.each([
    ['SECONDLY;INTERVAL=2;BYSECOND=1', 'recurrenceSteps'],
    ['SECONDLY;COUNT=999999999', 'recurrenceSteps'],
    ['MINUTELY', 'occurrences'],
  ])('%s is reported, and hides no other event', (rule, limit) => {
    const problems = []
    const bad = ics(vevent('UID:bad', 'DTSTART:20000101T000000Z', `RRULE:FREQ=${rule}`))
    const view = viewOf(bad + meeting('good'), ({ message }) => problems.push(message))
    expect(spans(view)).toEqual(['03-09T09:00 1h'])
    expect(problems).toEqual([expect.stringMatching(`"bad" is left out.*${limit}`)])
  })

  test('an override moves one occurrence, or all from there on, and can cancel one', () => {
    const override = (id, ...lines) => vevent('UID:a', `RECURRENCE-ID${id}T090000Z`, ...lines)
    const view = viewOf(
      ics(
        vevent('UID:a', 'DTSTART:20251231T090000Z', 'DURATION:PT1H', 'RRULE:FREQ=DAILY;COUNT=5'),
        override(':20251231', 'DTSTART:20260601T090000Z'),
        override(':20260102', 'STATUS:CANCELLED'),
        override(';RANGE=THISANDFUTURE:20260103', 'DTSTART:20260203T100000Z', 'DURATION:PT2H'),
      ),
    )
    expect(spans(view)).toEqual([
      '01-01T09:00 1h',
      '02-03T10:00 2h',
      '02-04T10:00 2h',
      '06-01T09:00 0h',
    ])
    expect(startsIn(view, '2026-02-04', '2026-02-05')).toEqual(['2026-02-04T10:00'])
  })
})

// In 2026 Berlin goes to UTC+2 on 29 March at 02:00, and back to UTC+1 on 25 October at 03:00.
describe('zones', () => {
  test.each([
    'Europe/Berlin',
    '"W. Europe Standard Time"',
    '/mozilla.org/20050126_1/Europe/Berlin',
  ])('%s needs no definition, and is exported with one', (tzid) => {
    const view = one(
      `DTSTART;TZID=${tzid}:20260328T090000`,
      'RRULE:FREQ=DAILY;UNTIL=20260329T070000Z',
    )
    expect(view.export()).toContain('BEGIN:VTIMEZONE')
    for (const each of [view, viewOf(view.export())]) {
      expect(spans(each)).toEqual(['03-28T08:00 0h', '03-29T07:00 0h'])
    }
  })

  test.each([
    ['a time that is skipped', ['DTSTART;TZID=Europe/Berlin:20260329T023000'], '03-29T01:30 0h'],
    ['a time that comes twice', ['DTSTART;TZID=Europe/Berlin:20261025T023000'], '10-25T00:30 0h'],
    [
      'a day by the clock',
      ['DTSTART;TZID=Europe/Berlin:20260328T120000', 'DURATION:P1D'],
      '03-28T11:00 23h',
    ],
    [
      '24 hours',
      ['DTSTART;TZID=Europe/Berlin:20260328T120000', 'DURATION:PT24H'],
      '03-28T11:00 24h',
    ],
    [
      'a flight',
      ['DTSTART;TZID=Asia/Tokyo:20260101T100000', 'DTEND;TZID=Europe/Berlin:20260101T160000'],
      '01-01T01:00 14h',
    ],
    ['a whole day', ['DTSTART;VALUE=DATE:20261025'], '10-24T22:00 25h'],
    ['a date that is not marked as one', ['DTSTART:20261025', 'DTEND:20261025'], '10-24T22:00 25h'],
    ['a floating time', ['DTSTART:20260701T090000'], '07-01T07:00 0h'],
  ])('%s, seen from Berlin', (_name, lines, span) => {
    expect(spans(one(...lines), 'Europe/Berlin')).toEqual([span])
  })

  test('two zones of one name stay apart in an export', () => {
    const zone = (offset) => [
      'BEGIN:VTIMEZONE',
      'TZID:Own',
      'BEGIN:STANDARD',
      'DTSTART:16010101T000000',
      `TZOFFSETFROM:${offset}`,
      `TZOFFSETTO:${offset}`,
      'END:STANDARD',
      'END:VTIMEZONE',
    ]
    const file = (offset) =>
      ics(...zone(offset), vevent(`UID:${offset}`, 'DTSTART;TZID=Own:20260101T120000'))
    const exported = viewOf(file('+0100') + file('-0530')).export()
    expect(spans(viewOf(exported))).toEqual(['01-01T11:00 0h', '01-01T17:30 0h'])
  })

  test.each([
    'America/New_York',
    'Australia/Lord_Howe',
    'Asia/Jerusalem',
    'Africa/Cairo',
    'America/Santiago',
    'America/Sao_Paulo',
    'Asia/Kolkata',
  ])('the definition written for %s agrees with the platform for 50 years', (name) => {
    const [zone, since] = [zoneNamed(name), Date.UTC(2005, 5)]
    const written = readZone(writeZone(name, zone, since))
    const instants = Array.from({ length: 50 * 365 }, (_, day) => since + day * (DAY + HOUR / 2))
    expect(instants.filter((at) => written.offsetAt(at) !== zone.offsetAt(at)).map(utc)).toEqual([])
  })

  test('ical.js reads such a definition the same way', () => {
    const text = serialize(
      writeZone('Europe/Berlin', zoneNamed('Europe/Berlin'), Date.UTC(2026, 0)),
    )
    const zone = new ICAL.Timezone(ICAL.Component.fromString(text))
    const offsetOn = (day) => zone.utcOffset(ICAL.Time.fromDateTimeString(`${day}T12:00:00`)) / 3600
    expect(['2026-03-28', '2026-03-29', '2060-10-30', '2060-10-31'].map(offsetOn)).toEqual([
      1, 2, 2, 1,
    ])
  })
})
