import { writeFile } from 'node:fs/promises'
import { join as joinPath } from 'node:path'
import { afterAll, expect, onTestFinished, test } from 'vitest'
import { Calendars } from '#calendar'
import { join } from '#sdk'
import { calendarLog } from '../../clients/apps/calendar/calendar-log.ts'
import { FileStorage } from '../../clients/cli/file-storage.ts'
import { ics, meeting, vevent } from '../support/calendar.ts'
import { createWorkspace } from '../support/cli.ts'
import { outcome } from '../support/outcome.ts'
import { newMarker, startWatchedRing } from '../support/secrecy.ts'

const ring = await startWatchedRing()
afterAll(() => ring.stop())
const [alice, bob, carol] = await Promise.all(['alice', 'bob', 'carol'].map((it) => ring.user(it)))
const calendars = new Calendars(alice.ringpost)
const afresh = async (user, options = {}) => new Calendars(await user.open(options))
const summaries = (view) =>
  view.occurrences({ from: '2026-01-01', to: '2027-01-01' }).map(({ summary }) => summary)

test('writers write, readers read and see it live, and whoever is removed does neither', async () => {
  await alice.ringpost.groups.create('crew', { members: ['bob'] })
  await calendars.create('team', { writers: ['crew'], readers: ['carol'] })
  const [his, hers] = await Promise.all([afresh(bob), afresh(carol)])
  expect((await hers.list()).map(({ name }) => name)).toEqual([`${alice.name}/team`])
  expect([await his.canWrite('alice/team'), await hers.canWrite('alice/team')]).toEqual([
    true,
    false,
  ])

  const watching = hers.open('alice/team').watch()
  const before = (await watching.next()).value
  const lunch = { summary: 'Lunch', start: '2026-03-09T12:00' }
  const uid = await his.open('alice/team').add(lunch)
  const after = (await watching.next()).value
  await watching.return(undefined)
  expect([summaries(before), summaries(after)]).toEqual([[], ['Lunch']])
  expect(after.event(uid).author).toBe(bob.name)
  expect(await outcome(hers.open('alice/team').remove(uid))).toBe('forbidden')

  await calendars.configure('team', { writers: [] })
  const removed = (await afresh(bob)).open('alice/team')
  expect([await outcome(removed.add(lunch)), await outcome(removed.read())]).toEqual([
    'forbidden',
    'forbidden',
  ])
})

test('edits at one moment are both kept, unless one names the version that it saw', async () => {
  const hers = await calendars.create('edits', { writers: ['bob'] })
  const his = (await afresh(bob)).open('alice/edits')
  const uid = await hers.add({ summary: 'Plan', start: '2026-03-09' })
  const { etag } = (await his.read()).event(uid)
  await Promise.all([
    hers.update(uid, { summary: 'Review' }),
    his.update(uid, { location: 'Roof' }),
  ])
  expect(await outcome(his.update(uid, { summary: 'Late' }, { ifMatch: etag }))).toBe('conflict')
  expect((await hers.read()).event(uid)).toMatchObject({ summary: 'Review', location: 'Roof' })
})

test('an import takes what is newer, undoes no edit, and adds single occurrences to a series', async () => {
  const calendar = await calendars.create('imports')
  const file = meeting('a', 'A', 'RRULE:FREQ=DAILY;COUNT=2') + meeting('b')
  expect(await calendar.import(file)).toMatchObject({ added: 2 })
  await calendar.update('b', { summary: 'Edited' })
  expect(await calendar.import(file.replaceAll('DTSTAMP:2026', 'DTSTAMP:2027'))).toMatchObject({
    unchanged: 2,
  })
  const single = ics(
    vevent('UID:a', 'RECURRENCE-ID:20260310T090000Z', 'DTSTART:20260311T090000Z', 'SUMMARY:Moved'),
  )
  expect(await calendar.import(single)).toMatchObject({ updated: 1 })
  expect(await calendar.import(single)).toMatchObject({ unchanged: 1 })
  expect(await calendar.import(file)).toMatchObject({ unchanged: 2 })
  expect(summaries(await calendar.read())).toEqual(['A', 'Edited', 'Moved'])
  expect(await calendar.import(meeting('b', 'Newer', 'SEQUENCE:5'))).toMatchObject({ updated: 1 })
})

test('what a writer stores that is no event is reported, and hides nothing', async () => {
  await (await calendars.create('junk')).import(meeting('good'))
  const log = await alice.ringpost.spaces.open('calendar.junk').log('events/1', calendarLog)
  await log.append([{ type: 'put', name: 'x', uid: 'x', text: 'junk' }])
  const warnings = []
  const calendar = (await afresh(alice, { onWarning: (it) => warnings.push(it.message) })).open(
    'junk',
  )
  expect(summaries(await calendar.read())).toEqual(['good'])
  expect(warnings).toEqual([expect.stringContaining('"x" is left out')])
  await calendar.remove('x')
  expect((await calendar.read()).items.size).toBe(1)
})

test('the ring and the device hold nothing of a calendar in clear but its name', async () => {
  const [marker, name] = [newMarker(), newMarker()]
  const calendar = await calendars.create(name, {
    title: marker,
    description: marker,
    readers: ['bob'],
  })
  await calendar.add(
    { summary: marker, location: marker, start: '2026-03-09' },
    { uid: `1${marker}` },
  )
  await calendar.import(meeting(`2${marker}`, marker, `DESCRIPTION:${marker.repeat(20_000)}`))
  await calendar.putItem(`${marker}.ics`, meeting(marker))
  expect(summaries(await (await afresh(bob)).open(`alice/${name}`).read())).toEqual(
    Array(3).fill(marker),
  )
  expect(await ring.placesWith(marker)).toEqual([])
  expect(await ring.placesWith(name)).toContain('files')
})

test('the command line keeps a calendar', async () => {
  const cli = await createWorkspace({ env: { TZ: 'Europe/Berlin' } })
  onTestFinished(() => cli.close())
  await join(await ring.admin.invite('ada'), { storage: new FileStorage(cli.homeOf('ada')) })
  const run = (line, ...more) => cli.run(['--as', 'ada', 'calendar', ...line.split(' '), ...more])
  async function ok(line, ...more) {
    const { code, stdout, stderr } = await run(line, ...more)
    expect([code, stderr]).toEqual([0, ''])
    return stdout.trimEnd()
  }
  await ok('create work')
  const uid = await ok('add work Talk --start 2026-03-23T09:00 --repeat weekly --until 2026-04-06')
  await ok(`edit work ${uid} --on 2026-03-30 --location Roof`)
  await ok(`remove work ${uid} --on 2026-04-06`)
  // With a fold in the middle of the ü, and an event that has no start.
  const file =
    meeting('m', 'Gr\xc3\r\n \xbcn \x1b[2J').replace('0309', '0323') + ics(vevent('UID:bad'))
  await writeFile(joinPath(cli.directory, 'in.ics'), Buffer.from(file, 'latin1'))
  expect(await run('import work in.ics')).toMatchObject({
    code: 1,
    stdout: 'Added 1, updated 0, had 0 already\n',
    stderr: 'warning: Left out "bad": It has no DTSTART\n',
  })
  expect((await ok('agenda --from 2026-03-23 --days 30 --zone UTC')).split('\n')).toEqual([
    'Mon 2026-03-23',
    '  08:00-09:00  Talk',
    '  09:00-10:00  Grün \ufffd[2J',
    '',
    'Mon 2026-03-30',
    '  07:00-08:00  Talk (Roof)',
  ])
  expect(await ok('export work')).toContain('EXDATE;TZID=Europe/Berlin:20260406T090000')
})
