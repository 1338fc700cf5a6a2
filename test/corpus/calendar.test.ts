/** The times expected here were worked out from the files and the US rules, not by this code. */
import ICAL from 'ical.js'
import { afterAll, expect, test } from 'vitest'
import { Calendars } from '#calendar'
import { startsIn, utc, vevent, viewOf } from '../support/calendar.ts'
import { corpusFiles } from '../support/corpus.ts'
import { startRing } from '../support/ring.ts'

const ring = await startRing()
afterAll(() => ring.stop())
const calendars = new Calendars((await ring.user('alice')).ringpost)
const files = corpusFiles('.ics').map(({ name, raw }) => ({
  name,
  text: Buffer.from(raw).toString(),
}))
const textOf = (name) => files.find((it) => it.name.endsWith(`/${name}.ics`)).text

/** As ical.js reads a whole file. */
const partsIn = (text, kind) => ICAL.parse(text)[2].filter(([name]) => name === kind)

test.each(files)(
  '$name comes back from the ring with all that its events said',
  async ({ name, text }) => {
    const calendar = await calendars.create(name.replace(/\W/g, ''))
    const events = partsIn(text, 'vevent')
    const added = Math.min(events.length, 1)
    expect(await calendar.import(text)).toEqual({ added, updated: 0, unchanged: 0, problems: [] })
    const exported = (await calendar.read()).export()
    const back = partsIn(exported, 'vevent')
    if (!text.includes('\nUID:')) for (const event of back) expect(event[1].pop()[0]).toBe('uid')
    expect(back).toEqual(events)
    expect(partsIn(exported, 'vtimezone')).toEqual(
      text.includes(';TZID=') ? partsIn(text, 'vtimezone').slice(0, 1) : [],
    )
    for (const again of [text, exported]) {
      expect(await calendar.import(again)).toEqual({
        added: 0,
        updated: 0,
        unchanged: added,
        problems: [],
      })
    }
  },
)

// Los Angeles went from UTC-7 to UTC-8 on 4 November 2012, and back on 10 March 2013.
const expected = [
  ['daily_recur', '2012-11-03', '2012-11-05', ['2012-11-03T12:00', '2012-11-04T13:00']],
  ['daily_recur', '2013-03-09', '2013-03-11', ['2013-03-09T13:00', '2013-03-10T12:00']],
  ['parserv2', '2012-11-02', '2012-11-06', ['2012-11-02T17:30', '2012-11-05T18:30']],
  ['day_long_recur_yearly', '2012-11-02', '2012-11-06', ['2012-11-02T07:00', '2012-11-05T08:00']],
  ['duration_instead_of_dtend', '2012-07-01', '2012-07-02', ['2012-06-30T13:00']],
  [
    'multiple_rrules',
    '2012-07-20',
    '2013-01-01',
    ['2012-07-22T18:00', '2012-07-23T18:00', '2012-07-29T18:00'],
  ],
  [
    'rdate_exdate',
    '2024-01-01',
    '2025-01-01',
    ['2024-06-09T03:00', '2024-06-10T03:00', '2024-06-12T03:00'],
  ],
  [
    'recur_instances',
    '2012-01-01',
    '2013-06-01',
    [
      '2012-10-02T22:00',
      '2012-11-06T18:00',
      '2012-11-07T04:00',
      '2012-11-10T18:00',
      '2012-11-30T18:00',
      '2013-01-01T18:00',
      '2013-03-05T18:00',
      '2013-05-07T17:00',
    ],
  ],
  [
    'recur_instances',
    '2023-11-01',
    '2023-12-01',
    ['2023-11-07T18:00', '2023-11-23T09:00', '2023-11-25T09:00'],
  ],
  ['timezone_from_file', '2023-01-01', '2024-01-01', ['2023-03-06T21:23']],
  ['utc_negative_zero', '2012-01-01', '2013-01-01', ['2012-08-21T21:00']],
]

test.each(expected)('%s from %s to %s', (name, from, to, starts) => {
  const view = viewOf(textOf(name))
  for (const each of [view, viewOf(view.export())]) {
    expect(startsIn(each, from, to, 'America/Los_Angeles')).toEqual(starts)
  }
})

test('a period and a duration set the end', () => {
  const endOf = (name, from, to) =>
    utc(viewOf(textOf(name)).occurrences({ from, to, zone: 'UTC' })[0].end)
  expect(endOf('recur_instances', '2023-11-25', '2023-11-26')).toBe('2023-11-25T12:30')
  expect(endOf('duration_instead_of_dtend', '2012-06-30', '2012-07-01')).toBe('2012-07-01T13:00')
})

test("Denver's file gives the times of the platform's database, under the old rules and the new", () => {
  const event = vevent('UID:a', 'DTSTART;TZID=America/Denver:20030101T090000', 'RRULE:FREQ=DAILY')
  const view = viewOf(textOf('Denver').replace('END:VCALENDAR', `${event}\nEND:VCALENDAR`))
  const clock = new Intl.DateTimeFormat('en-GB', { timeZone: 'America/Denver', timeStyle: 'short' })
  const times = view
    .occurrences({ from: '2003-01-01', to: '2009-01-01', zone: 'UTC' })
    .map(({ start }) => clock.format(start))
  expect(times).toEqual(Array(6 * 365 + 2).fill('09:00'))
})

test('all the files in one calendar export as one, with one definition of their common zone', () => {
  const exported = viewOf(files.map(({ text }) => text).join('\n')).export()
  expect(exported.match(/^TZID:.*/gm).sort()).toEqual([
    'TZID:America/Los_Angeles',
    'TZID:Etc/GMT',
    'TZID:Nowhere/Middle',
  ])
  expect(partsIn(exported, 'vevent')).toHaveLength(
    files.flatMap(({ text }) => partsIn(text, 'vevent')).length,
  )
})
