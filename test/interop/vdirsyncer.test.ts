import { execFile } from 'node:child_process'
import { mkdir, mkdtemp, readdir, readFile, rm, writeFile } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { afterAll, expect, onTestFinished, test, vi } from 'vitest'
import { Calendars } from '#calendar'
import { Calendar } from '../../clients/apps/calendar/calendar.ts'
import { bridgeOn } from '../support/bridge.ts'
import { meeting } from '../support/calendar.ts'
import { startRing } from '../support/ring.ts'

const ring = await startRing()
afterAll(() => ring.stop())

/** A user with a bridge, and a vdirsyncer that is told only its address. */
async function setUp(name, { tls = false, more = '' } = {}) {
  const { storage, ringpost } = await ring.user(name)
  const { davPort, user, password, certificate } = await bridgeOn(storage, { requireTls: tls })
  const home = await mkdtemp(join(tmpdir(), 'ringpost-vdirsyncer-'))
  onTestFinished(() => rm(home, { recursive: true, force: true }))
  await mkdir(join(home, 'local'))
  await writeFile(join(home, 'ca.pem'), certificate)
  const config = `
[general]
status_path = "${home}/status"
[pair both]
a = "local"
b = "ring"
collections = ["from a", "from b"]
metadata = ["displayname", "color"]
[storage local]
type = "filesystem"
path = "${home}/local"
fileext = ".ics"
[storage ring]
type = "caldav"
url = "${tls ? 'https' : 'http'}://127.0.0.1:${davPort}/"
username = "${user}"
password = "${password}"
${tls ? `verify = "${home}/ca.pem"` : ''}
${more}
`
  await writeFile(join(home, 'config'), config)
  const env = { PATH: process.env.PATH, HOME: home, LANG: 'C.UTF-8' }
  function run(command) {
    const running = promisify(execFile)('vdirsyncer', ['-c', join(home, 'config'), command], {
      env,
      timeout: 90_000,
    })
    running.child.stdin.on('error', () => undefined).end('y\n'.repeat(5))
    return running
  }
  const path = (...parts) => join(home, 'local', ...parts)
  async function summariesIn(folder) {
    const names = (await readdir(path(folder))).filter((it) => it.endsWith('.ics'))
    const texts = await Promise.all(names.map((it) => readFile(path(folder, it), 'utf8')))
    return texts.map((text) => /SUMMARY:(.*)/.exec(text)[1]).sort()
  }
  return { calendars: new Calendars(ringpost), run, path, summariesIn }
}

const summariesOf = async (calendar) =>
  (await calendar.read())
    .occurrences({ from: '2026-01-01', to: '2027-01-01' })
    .map(({ summary }) => summary)
    .sort()

test('it syncs both ways over TLS, and neither side overwrites the other', async () => {
  const { calendars, run, path, summariesIn } = await setUp('alice', { tls: true })
  const work = await calendars.create('work', { title: 'Work & play', color: '#3366CC' })
  await work.add(
    { summary: 'From the ring ü', start: '2026-03-09T09:00', zone: 'Europe/Paris' },
    { uid: 'ring' },
  )
  await mkdir(path('home'))
  await writeFile(path('home', 'h.ics'), meeting('h', 'At home'))
  for (const command of ['discover', 'metasync']) await run(command)
  await writeFile(path('work', 'disk.ics'), meeting('disk', 'From the disk'))
  await writeFile(path('work', 'gone.ics'), meeting('gone'))
  await run('sync')
  expect(await readFile(path('work', 'displayname'), 'utf8')).toBe('Work & play')
  expect(await summariesOf(calendars.open('home'))).toEqual(['At home'])
  expect(await summariesIn('work')).toEqual(['From the disk', 'From the ring ü', 'gone'])
  expect(await summariesOf(work)).toEqual(await summariesIn('work'))

  await work.remove('gone')
  await work.update('disk', { summary: 'Changed on the ring' })
  await rm(path('work', 'ring.ics'))
  await writeFile(path('home', 'h.ics'), meeting('h', 'Changed on the disk'))
  await run('sync')
  expect(await summariesIn('work')).toEqual(['Changed on the ring'])
  expect(await summariesOf(work)).toEqual(['Changed on the ring'])
  expect(await summariesOf(calendars.open('home'))).toEqual(['Changed on the disk'])

  await work.update('disk', { summary: 'Theirs' })
  await writeFile(path('work', 'disk.ics'), meeting('disk', 'Ours'))
  await expect(run('sync')).rejects.toThrow('changed on both sides')
  expect([await summariesOf(work), await summariesIn('work')]).toEqual([['Theirs'], ['Ours']])
})

test('a change between its listing and its upload is caught by the ETag', async () => {
  const more = 'start_date = "datetime(2026, 1, 1)"\nend_date = "datetime(2027, 1, 1)"'
  const { calendars, run, path, summariesIn } = await setUp('bob', { more })
  const work = await calendars.create('work')
  await work.import(meeting('a') + meeting('old').replace('DTSTART:2026', 'DTSTART:2020'))
  for (const command of ['discover', 'sync']) await run(command)
  expect(await summariesIn('work')).toEqual(['a'])

  await writeFile(path('work', 'a.ics'), meeting('a', 'Ours'))
  const { putItem } = Calendar.prototype
  const spy = vi.spyOn(Calendar.prototype, 'putItem').mockImplementationOnce(async function (
    ...args
  ) {
    await work.update('a', { summary: 'Theirs' })
    return putItem.apply(this, args)
  })
  onTestFinished(() => spy.mockRestore())
  await expect(run('sync')).rejects.toThrow('Precondition Failed')
  expect(await summariesOf(work)).toEqual(['Theirs'])
})
