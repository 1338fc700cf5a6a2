import * as fc from 'fast-check'
import ICAL from 'ical.js'
import { describe, expect, test } from 'vitest'
import { RingpostError } from '#sdk'
import {
  changeOccurrence,
  changeSeries,
  newEvent,
  removeOccurrence,
} from '../../clients/apps/calendar/editing.ts'
import { parseSeries } from '../../clients/apps/calendar/ical/series.ts'
import { splitFile } from '../../clients/apps/calendar/transfer.ts'
import { ics, meeting, utc, vevent, viewOf } from '../support/calendar.ts'

const YEAR = { from: '2026-01-01', to: '2027-01-01', zone: 'UTC' }
const listed = (text) =>
  viewOf(text)
    .occurrences(YEAR)
    .map(({ start, summary }) => `${utc(start).slice(5)} ${summary}`)

describe('files', () => {
  const clean = meeting('a', 'Tea')

  test.each([
    ['LF', clean.replaceAll('\r\n', '\n')],
    ['CR', clean.replaceAll('\r\n', '\r')],
    ['CR CR LF and a fold', clean.replace('Tea', 'T\r\n\tea').replaceAll('\r\n', '\r\r\n')],
    ['a byte-order mark and Ctrl-Z', `\ufeff${clean}\x1a`],
    ['empty lines', `\r\n${clean.replaceAll('\r\n', '\r\n\r\n')}  `],
    ['two copies', `${clean}\ufeff${clean}`],
  ])('one with %s gives the same event', (_name, text) => {
    expect(splitFile(text).events.map((it) => it.text)).toEqual([splitFile(clean).events[0].text])
  })

  test.each([
    ['', 'empty'],
    ['Subject,Start', 'Line 1 should be BEGIN:VCALENDAR'],
    [clean.slice(0, clean.indexOf('END:VEVENT')), 'END:VEVENT is missing'],
    [clean.replace('END:VEVENT', 'END:VTODO'), 'Line 10 should be END:VEVENT'],
    [clean.replace('VERSION:2.0', 'VERSION:1.0'), 'vCalendar'],
  ])('%j is refused', (text, cause) => {
    expect(() => splitFile(text)).toThrow(cause)
  })

  test.each([
    [[], 'no DTSTART'],
    [['DTSTART:20260230T090000'], 'no valid date'],
    [['DTSTART:20260101T090000+0100'], 'no valid date'],
    [['DTSTART;TZID=Mars/Olympus:20260101T090000'], 'Mars/Olympus'],
    [['DTSTART:20260101', 'RRULE:FREQ=OFTEN'], 'FREQ=OFTEN'],
    [['DTSTART:20260101', 'RRULE:FREQ=YEARLY;RSCALE=HEBREW'], 'RSCALE'],
    [['DTSTART:20260101', 'a line that was not folded'], 'not a property'],
  ])('an event with %j is named, and the rest are taken', (lines, cause) => {
    const { events, problems } = splitFile(ics(vevent('UID:b', 'SUMMARY:Bad', ...lines)) + clean)
    expect(events).toHaveLength(1)
    expect(problems).toEqual([expect.stringMatching(`^"Bad": .*${cause}`)])
  })

  test('a cancellation is no event to show, and an answer none to store', () => {
    const sent = (method) => clean.replace('BEGIN:VEVENT', `METHOD:${method}\r\n$&`)
    expect([listed(sent('REQUEST')), listed(sent('CANCEL'))]).toEqual([['03-09T09:00 Tea'], []])
    expect(splitFile(sent('REPLY'))).toEqual({
      events: [],
      problems: [expect.stringContaining('METHOD:REPLY')],
    })
  })

  test('damage gives an error that explains, or an event that can be shown', async () => {
    const whole = newEvent('a', {
      summary: 'x',
      start: '2026-03-09T09:00',
      zone: 'Europe/Paris',
      repeat: 'FREQ=WEEKLY;BYDAY=MO;COUNT=3',
    })
    const scrap = fc.string({ unit: fc.constantFrom(...'0189-TZP:;=,"/\n '), maxLength: 3 })
    await fc.assert(
      fc.property(fc.nat(whole.length), fc.nat(4), scrap, (at, cut, inserted) => {
        const text = whole.slice(0, at) + inserted + whole.slice(at + cut)
        try {
          parseSeries(text)
        } catch (error) {
          return error instanceof RingpostError
        }
        return viewOf(viewOf(text).export()).occurrences(YEAR).length === listed(text).length
      }),
      { numRuns: 300 },
    )
  })
})

describe('editing', () => {
  const fields = {
    summary: 'Talk',
    start: '2026-03-23T09:00',
    zone: 'Europe/Berlin',
    repeat: 'FREQ=WEEKLY;UNTIL=20260413',
  }
  const weekly = newEvent('a', fields)
  const change = (text, changes) => changeSeries(parseSeries(text), changes)
  const changeOne = (text, on, changes) => changeOccurrence(parseSeries(text), on, changes)
  let patched = removeOccurrence(parseSeries(weekly), '2026-03-30')
  patched = changeOne(patched, '2026-04-06T09:00:00', { summary: 'Guest' })
  patched = changeOne(patched, '2026-03-23', { start: '2026-03-24T15:00' })

  test('any text stays text', async () => {
    const text = fc.string({
      unit: fc.oneof(
        fc.constantFrom('\n', '\\', ';', ',', ':', ' ', '\nEND:VEVENT\n'),
        fc.string({ unit: 'grapheme', maxLength: 20 }),
      ),
    })
    await fc.assert(
      fc.property(text, (summary) => {
        const made = newEvent('a', { summary, start: '2026-01-01' })
        expect(viewOf(made).event('a').summary).toBe(summary)
        const event = ICAL.Component.fromString(made).getFirstSubcomponent('vevent')
        expect(event.getFirstPropertyValue('summary') ?? '').toBe(summary)
      }),
    )
  })

  test('single occurrences are changed and removed', () => {
    expect(listed(patched)).toEqual(['03-24T14:00 Talk', '04-06T07:00 Guest', '04-13T07:00 Talk'])
    expect(viewOf(patched).event('a', { occurrence: '2026-03-23' })).toMatchObject({
      start: '2026-03-24T15:00:00',
      end: '2026-03-24T16:00:00',
    })
    expect(listed(removeOccurrence(parseSeries(patched), '2026-03-23'))).toHaveLength(2)
    expect(() => changeOne(patched, '2026-03-30', { summary: 'x' })).toThrow('does not repeat at')
  })

  test('a series that moves takes its exceptions and its end along', () => {
    expect(listed(change(patched, { start: '2026-03-25T11:00', summary: 'Chat' }))).toEqual([
      '03-24T14:00 Chat',
      '04-08T09:00 Guest',
      '04-15T09:00 Chat',
    ])
    expect(listed(change(patched, { zone: 'Asia/Tokyo' }))).toEqual([
      '03-24T14:00 Talk',
      '04-06T00:00 Guest',
      '04-13T00:00 Talk',
    ])
    expect(listed(change(patched, { start: '2026-03-23' }))).toEqual([
      '03-24T14:00 Talk',
      '04-06T00:00 Guest',
      '04-13T00:00 Talk',
    ])
  })

  test('a spelt-out weekday and added dates move too', () => {
    const text = meeting(
      'a',
      'A',
      'RRULE:FREQ=WEEKLY;BYDAY=MO;COUNT=2',
      'RDATE;VALUE=PERIOD:20260401T090000Z/PT2H',
    )
    expect(listed(change(text, { start: '2026-03-10T10:00' }))).toEqual([
      '03-10T10:00 A',
      '03-17T10:00 A',
      '04-02T10:00 A',
    ])
  })

  test.each([
    ['FREQ=MONTHLY', '2026-04-09', ['04-09 A', '06-09 B', '07-09 A']],
    ['FREQ=MONTHLY', '2026-04-01', ['04-01 A', '06-01 B', '07-01 A']],
    ['FREQ=MONTHLY;BYMONTHDAY=9', '2026-02-27', ['02-27 A', '04-27 B', '05-27 A']],
    ['FREQ=YEARLY;BYMONTH=3,4,5,6', '2026-03-20', ['03-20 A', '05-20 B', '06-20 A']],
  ])('%s, moved to %s, keeps its exceptions in their months', (rule, day, wanted) => {
    const text = meeting('a', 'A', `RRULE:${rule};UNTIL=20260708`, 'EXDATE:20260409T090000Z')
    const moved = change(changeOne(text, '2026-05-09', { summary: 'B' }), { start: `${day}T09:00` })
    expect(listed(moved).map((it) => it.replace('T09:00', ''))).toEqual(wanted)
  })

  test('a yearly rule that spells out its date moves to the new one', () => {
    const text = meeting('a', 'A', 'RRULE:FREQ=YEARLY;BYMONTHDAY=9;BYMONTH=3')
    expect(listed(change(text, { start: '2025-04-02T09:00' }))).toEqual(['04-02T09:00 A'])
  })

  test('an event that takes no time is given no end', () => {
    expect(newEvent('a', { ...fields, end: fields.start })).not.toContain('DTEND')
  })

  test('saving a form that was not touched changes nothing', () => {
    expect(listed(change(patched, viewOf(patched).event('a')))).toEqual(listed(patched))
    const one = viewOf(patched).event('a', { occurrence: '2026-04-13' })
    expect(listed(changeOne(patched, '2026-04-13', one))).toEqual(listed(patched))
  })

  test('a shorter rule drops the changes that it no longer reaches', () => {
    expect(listed(change(patched, { repeat: 'FREQ=WEEKLY;COUNT=2' }))).toEqual(['03-24T14:00 Talk'])
    expect(listed(change(patched, { repeat: '' }))).toEqual(['03-23T08:00 Talk'])
  })

  test('a start that moves back before its definition of the zone is still right', () => {
    const moved = change(weekly, { start: '2020-07-01T09:00', repeat: '' })
    expect(utc(viewOf(moved).occurrences({ from: '2020-01-01', to: '2021-01-01' })[0].start)).toBe(
      '2020-07-01T07:00',
    )
  })

  test('what it does not know is kept', () => {
    const extra = [
      'ATTENDEE;CN="B, C":mailto:b@example.test',
      'BEGIN:VALARM',
      'TRIGGER:-PT5M',
      'END:VALARM',
    ]
    const changed = change(meeting('a', 'Old', ...extra), { summary: 'New' })
    for (const line of [...extra, 'SEQUENCE:1']) expect(changed).toContain(line)
  })

  test('the end of an all-day event is its last day', () => {
    const view = viewOf(newEvent('a', { summary: 'Away', start: '2026-08-01', end: '2026-08-03' }))
    expect(view.export()).toContain('DTEND;VALUE=DATE:20260804')
    expect(view.event('a').end).toBe('2026-08-03')
    expect(view.occurrences({ ...YEAR, zone: 'Pacific/Auckland' })).toMatchObject([
      { allDay: true, firstDay: '2026-08-01', lastDay: '2026-08-03' },
    ])
  })

  test.each([
    [{ start: '3/9/2026' }, 'no date or time'],
    [{ end: '2026-03-23T08:00' }, 'ends before it starts'],
    [{ end: '2026-03-24' }, 'both the start and the end'],
    [{ zone: 'Berlin' }, 'no time zone called'],
    [{ repeat: 'FREQ=DAILY;UNTIL=20250101' }, 'ends before the event starts'],
    [{ repeat: 'FREQ=DAILY\nX:y' }, "can't be read"],
  ])('%j is refused', (changes, cause) => {
    expect(() => newEvent('a', { ...fields, ...changes })).toThrow(cause)
  })
})
