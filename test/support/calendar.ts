import { calendarLog, putByUid } from '../../clients/apps/calendar/calendar-log.ts'
import { splitFile } from '../../clients/apps/calendar/transfer.ts'
import { CalendarView } from '../../clients/apps/calendar/view.ts'

export const vevent = (...lines) => ['BEGIN:VEVENT', ...lines, 'END:VEVENT'].join('\r\n')

export const ics = (...parts) =>
  ['BEGIN:VCALENDAR', 'VERSION:2.0', 'PRODID:-//Test//EN', ...parts, 'END:VCALENDAR', ''].join(
    '\r\n',
  )

/** A file with one event of an hour. */
export const meeting = (uid, summary = uid, ...more) =>
  ics(
    vevent(
      `UID:${uid}`,
      'DTSTAMP:20260101T000000Z',
      'DTSTART:20260309T090000Z',
      'DURATION:PT1H',
      `SUMMARY:${summary}`,
      ...more,
    ),
  )

/** A calendar that holds a file's events, with no ring. It throws at any problem, unless told otherwise. */
export function viewOf(
  text,
  onProblem = (problem) => {
    throw problem
  },
) {
  const { events, problems } = splitFile(text)
  for (const problem of problems) onProblem(new Error(problem))
  const state = calendarLog.initial()
  for (const { series, text } of events) {
    calendarLog.apply(state, putByUid(state, series.uid, text), { author: 'a@b#1', time: 0 })
  }
  return new CalendarView('id', state, onProblem)
}

export const utc = (instant) => new Date(instant).toISOString().slice(0, 16)

/** As `2026-03-09T09:00`, in UTC. */
export const startsIn = (view, from, to, zone = 'UTC') =>
  view.occurrences({ from, to, zone }).map(({ start }) => utc(start))

export const basic = (user, password) =>
  `Basic ${Buffer.from(`${user}:${password}`).toString('base64')}`

/** Sends CalDAV requests to a bridge. */
export function davClient({ davPort, user, password }) {
  return async (method, path, body = undefined, headers = {}) => {
    const type = method === 'PUT' ? 'text/calendar' : 'application/xml'
    const response = await fetch(`http://127.0.0.1:${davPort}${path}`, {
      method,
      body,
      redirect: 'manual',
      headers: {
        authorization: basic(user, password),
        'content-type': type,
        depth: '1',
        ...headers,
      },
    })
    const text = await response.text()
    const all = (name) =>
      [...text.matchAll(new RegExp(`<${name}>(.*?)</${name}>`, 'gs'))].map(([, it]) => it)
    return {
      status: response.status,
      headers: response.headers,
      etag: response.headers.get('etag'),
      text,
      all,
    }
  }
}
