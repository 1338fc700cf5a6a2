import { once } from 'node:events'
import { request as httpRequest } from 'node:http'
import { request as httpsRequest } from 'node:https'
import * as v from 'valibot'
import { afterAll, expect, onTestFinished, test, vi } from 'vitest'
import { Calendars } from '#calendar'
import { limits, RingpostError } from '#sdk'
import { Calendar } from '../../clients/apps/calendar/calendar.ts'
import { calendarLog } from '../../clients/apps/calendar/calendar-log.ts'
import { bridgeOn } from '../support/bridge.ts'
import { basic, davClient, ics, meeting, vevent } from '../support/calendar.ts'
import { Network } from '../support/network.ts'
import { startRing } from '../support/ring.ts'

const ring = await startRing()
afterAll(() => ring.stop())
const [alice, bob] = await Promise.all([ring.user('alice'), ring.user('bob')])
const calendars = new Calendars(alice.ringpost)
const davFor = async ({ storage }) => davClient(await bridgeOn(storage))

const NAMESPACES =
  'xmlns="DAV:" xmlns:C="urn:ietf:params:xml:ns:caldav" xmlns:I="http://apple.com/ns/ical/"'
const body = (root, inner) => `<?xml version="1.0"?><${root} ${NAMESPACES}>${inner}</${root}>`
const asking = (...names) =>
  body('propfind', `<prop>${names.map((it) => `<${it}/>`).join('')}</prop>`)
const setting = (root, inner) => body(root, `<set><prop>${inner}</prop></set>`)
const query = (inner, kind = 'VEVENT', data = '') =>
  body(
    'C:calendar-query',
    `<prop><getetag/>${data}</prop><C:filter><C:comp-filter name="VCALENDAR"><C:comp-filter name="${kind}">${inner}</C:comp-filter></C:comp-filter></C:filter>`,
  )
const unescaped = (text) => text.replace(/&#(\d+);/g, (_, code) => String.fromCharCode(code))

test('a program finds the calendars from the address alone, and makes and names one', async () => {
  const dav = await davFor(alice)
  const root = (await dav('PROPFIND', '/.well-known/caldav')).headers.get('location')
  const follow = async (path, name) =>
    (await dav('PROPFIND', path, asking(name), { depth: '0' })).all('d:href')[1]
  const home = await follow(await follow(root, 'current-user-principal'), 'C:calendar-home-set')
  expect((await dav('OPTIONS', home)).headers.get('dav')).toContain('calendar-access')

  const made = `${home}0F3C2A9E-51B7-4C7D-9E55-2D1A6B8C4F10/`
  const first =
    '<displayname>New</displayname><I:calendar-color>#FF2968FF</I:calendar-color><C:calendar-timezone>x</C:calendar-timezone>'
  expect((await dav('MKCALENDAR', made, setting('C:mkcalendar', first))).status).toBe(201)
  expect((await dav('MKCALENDAR', made)).status).toBe(405)
  const patch = async (inner) =>
    (await dav('PROPPATCH', made, setting('propertyupdate', inner))).all('d:status')
  expect(await patch('<displayname>R&amp;D &lt;x&gt;</displayname>')).toEqual(['HTTP/1.1 200 OK'])
  expect(await patch('<displayname>No</displayname><getetag>1</getetag>')).toEqual([
    'HTTP/1.1 403 Forbidden',
    'HTTP/1.1 424 Failed Dependency',
  ])

  const listing = await dav(
    'PROPFIND',
    home,
    asking('displayname', 'resourcetype', 'I:calendar-color', 'odd xmlns="urn:x&quot;"'),
  )
  expect(listing.all('d:href')).toEqual([home, made.toLowerCase()])
  expect(listing.all('d:displayname').map(unescaped)).toEqual([alice.name, 'R&D <x>'])
  expect(listing.all('a:calendar-color')).toEqual(['#FF2968FF'])
  expect(listing.text).toContain('<odd xmlns="urn:x&#34;"/></d:prop><d:status>HTTP/1.1 404')
  const everything = async (more) =>
    (await dav('PROPFIND', made, body('propfind', `<allprop/>${more}`))).text
  expect(await everything('')).toMatch(/^(?!.*sync-token).*<c:supported-collation>i;octet/s)
  expect(await everything('<include><sync-token/></include>')).toContain('urn:ringpost:sync:')
  expect((await dav('DELETE', made)).status).toBe(204)
  expect((await dav('PROPFIND', made)).status).toBe(404)
  expect((await dav('PROPFIND', home, asking('getetag'))).all('d:href')).toEqual([home])
})

test('events come back exactly, and preconditions hold', async () => {
  await calendars.create('items')
  const dav = await davFor(alice)
  const path = '/calendars/items/a%20%26%20%C3%BC.ics'
  const text = meeting('a', 'Tea <&> ]]> ü 😀', 'X-ODD;P="a:b":kept')
  const { status, etag } = await dav('PUT', path, text, { 'if-none-match': '*' })
  expect(status).toBe(201)
  expect(await dav('GET', path)).toMatchObject({ status: 200, etag, text })
  const hrefs = `<href>${path}</href><href>/calendars/items/none.ics</href><href>/%</href>`
  const got = await dav(
    'REPORT',
    '/calendars/items/',
    body('C:calendar-multiget', `<prop><C:calendar-data/></prop>${hrefs}`),
  )
  expect(got.all('c:calendar-data').map(unescaped)).toEqual([text])
  expect(got.all('d:status').map((it) => it.slice(9, 12))).toEqual(['200', '404', '404'])

  const outcomes = [
    [304, 'GET', path, undefined, { 'if-none-match': etag }],
    [412, 'PUT', path, meeting('a'), { 'if-none-match': '*' }],
    [412, 'PUT', path, meeting('a'), { 'if-match': '"old"' }],
    [412, 'PUT', '/calendars/items/b.ics', meeting('b'), { 'if-match': '*' }],
    [409, 'PUT', '/calendars/items/b.ics', meeting('a')],
    [409, 'PUT', path, meeting('b')],
    [409, 'PUT', '/calendars/none/b.ics', meeting('b')],
    [403, 'PUT', '/calendars/items/b.ics', 'BEGIN:VCALENDAR'],
    [403, 'PUT', '/calendars/items/b.ics', meeting('b', 'x'.repeat(limits.calendarItemBytes))],
    [204, 'PUT', path, meeting('a'), { 'if-match': `"other", ${etag}` }],
    [412, 'DELETE', path, undefined, { 'if-match': etag }],
    [204, 'DELETE', path],
    [404, 'DELETE', path],
    [404, 'GET', path],
  ]
  for (const [wanted, ...request] of outcomes) {
    expect([request[0], request[3], (await dav(...request)).status]).toEqual([
      request[0],
      request[3],
      wanted,
    ])
  }
})

test('an event is moved or copied to another calendar, and is never lost', async () => {
  const [from, to] = await Promise.all(['from', 'to'].map((name) => calendars.create(name)))
  await Promise.all([from.putItem('a', meeting('a')), to.putItem('b', meeting('b'))])
  const dav = await davFor(alice)
  const send = async (method, destination, headers) =>
    (await dav(method, '/calendars/from/a', undefined, { destination, ...headers })).status
  expect(await send('MOVE', '/calendars/FROM/a')).toBe(403)
  expect(await send('MOVE', '/calendars/none/a')).toBe(409)
  expect(await send('MOVE', '/calendars/to/b')).toBe(409)
  expect(await send('MOVE', '/calendars/to/b', { overwrite: 'F' })).toBe(412)
  expect(await send('MOVE', '/calendars/to/a', { 'if-match': '"old"' })).toBe(412)
  expect(await send('COPY', '/calendars/to/a')).toBe(201)
  expect(await send('MOVE', 'http://localhost/calendars/to/a', { overwrite: 'F' })).toBe(204)
  expect(await send('MOVE', '/calendars/to/a')).toBe(404)
  expect((await to.read()).items.get('a').text).toBe(meeting('a'))
})

test('a calendar that fails verification is still listed, and so are the others', async () => {
  await Promise.all(['sound', 'forged'].map((name) => calendars.create(name)))
  const dav = await davFor(alice)
  const { read } = Calendar.prototype
  const spy = vi.spyOn(Calendar.prototype, 'read').mockImplementation(async function (options) {
    if (this.name.endsWith('/forged')) throw new RingpostError('tampering', 'A record is forged')
    return read.call(this, options)
  })
  onTestFinished(() => spy.mockRestore())
  const home = await dav('PROPFIND', '/calendars/', asking('resourcetype', 'sync-token'))
  const about = (name) => home.all('d:response').find((it) => it.includes(`/${name}/`))
  expect(about('sound')).toContain('urn:ringpost:sync:')
  expect(about('forged')).toMatch(/<c:calendar\/>.*<d:sync-token\/>.*404/)
  expect(await dav('PROPFIND', '/calendars/forged/')).toMatchObject({
    status: 502,
    text: 'A record is forged\n',
  })
})

test('of two people who save over one version at once, one is told', async () => {
  const calendar = await calendars.create('race', { writers: ['bob'] })
  const [hers, his] = await Promise.all([davFor(alice), davFor(bob)])
  const paths = ['/calendars/race/a.ics', `/calendars/${alice.name}~race/a.ics`]
  await calendar.putItem('a.ics', meeting('a'))
  for (let round = 0; round < 4; round++) {
    const [{ etag }] = await Promise.all([hers('GET', paths[0]), his('GET', paths[1])])
    const texts = [meeting('a', `hers ${round}`), meeting('a', `his ${round}`)]
    const saves = await Promise.all(
      [hers, his].map((dav, n) => dav('PUT', paths[n], texts[n], { 'if-match': etag })),
    )
    const statuses = saves.map(({ status }) => status)
    expect(statuses.toSorted()).toEqual([204, 412])
    expect((await calendar.read()).items.get('a.ics').text).toBe(texts[statuses.indexOf(204)])
  }
})

test('a reader sees whose calendar it is, and cannot change it', async () => {
  await (await calendars.create('news', { readers: ['bob'], title: 'News' })).putItem(
    'a.ics',
    meeting('a'),
  )
  const dav = await davFor(bob)
  const path = `/calendars/${alice.name}~news/`
  expect((await dav('PROPFIND', '/calendars/')).all('d:href')).toContain(path)
  const found = await dav('PROPFIND', path, asking('displayname', 'current-user-privilege-set'))
  expect(found.all('d:displayname')).toEqual([`News (${alice.name})`])
  expect(found.text).not.toContain('d:write')
  expect((await dav('PUT', `${path}b.ics`, meeting('b'))).status).toBe(403)
  expect((await dav('DELETE', `${path}a.ics`)).status).toBe(403)
  expect((await dav('DELETE', path)).status).toBe(403)
  await dav('MKCALENDAR', '/calendars/mine/')
  const destination = '/calendars/mine/a.ics'
  expect((await dav('MOVE', `${path}a.ics`, undefined, { destination })).status).toBe(403)
  expect((await dav('COPY', `${path}a.ics`, undefined, { destination })).status).toBe(201)
})

test('queries follow rules, and find by text', async () => {
  const calendar = await calendars.create('search')
  await calendar.putItem('once', meeting('once', 'Dentist'))
  await calendar.putItem(
    'weekly',
    ics(vevent('UID:w', 'DTSTART;TZID=Europe/Paris:20260302T090000', 'RRULE:FREQ=WEEKLY;COUNT=6')),
  )
  await calendar.putItem('task', ics('BEGIN:VTODO', 'UID:t', 'END:VTODO'))
  const dav = await davFor(alice)
  const find = async (...args) =>
    (await dav('REPORT', '/calendars/search/', query(...args)))
      .all('d:href')
      .map((it) => it.split('/').pop())
  expect(await find('')).toEqual(['once', 'weekly'])
  expect(
    await find('<C:prop-filter name="COMPLETED"><C:is-not-defined/></C:prop-filter>', 'VTODO'),
  ).toEqual(['task'])
  expect(await find('<C:time-range start="20260309T095959Z" end="20260310T000000Z"/>')).toEqual([
    'once',
  ])
  expect(await find('<C:time-range start="20260309T100000Z" end="20260310T000000Z"/>')).toEqual([])
  expect(await find('<C:time-range start="20260406T070000Z"/>')).toEqual(['weekly'])
  expect(await find('<C:time-range start="20260406T070001Z"/>')).toEqual([])
  expect(
    await find('<C:prop-filter name="SUMMARY"><C:text-match>dENT</C:text-match></C:prop-filter>'),
  ).toEqual(['once'])
  const range = 'start="20260320T000000Z" end="20260401T000000Z"'
  const { text } = await dav(
    'REPORT',
    '/calendars/search/',
    query(
      `<C:time-range ${range}/>`,
      'VEVENT',
      `<C:calendar-data><C:expand ${range}/></C:calendar-data>`,
    ),
  )
  expect(text.match(/(DTSTART|RRULE)[^&]*/g)).toEqual([
    'DTSTART:20260323T080000Z',
    'DTSTART:20260330T070000Z',
  ])
})

test('a sync token brings only what has changed, on any device, and no other calendar takes it', async () => {
  const calendar = await calendars.create('sync')
  for (const name of ['a', 'b', 'c']) await calendar.putItem(name, meeting(name))
  const sync = (dav, token) =>
    dav(
      'REPORT',
      '/calendars/sync/',
      body('sync-collection', `<sync-token>${token}</sync-token><prop><getetag/></prop>`),
    )
  const first = await sync(await davFor(alice), '')
  expect(first.all('d:getetag')).toHaveLength(3)
  await calendar.putItem('a', meeting('a', 'changed'))
  await calendar.removeItem('b')
  const dav = await davFor(alice)
  const second = await sync(dav, first.all('d:sync-token'))
  expect(second.all('d:href')).toEqual(['/calendars/sync/a', '/calendars/sync/b'])
  expect(second.all('d:status')).toEqual(['HTTP/1.1 200 OK', 'HTTP/1.1 404 Not Found'])
  expect((await sync(dav, second.all('d:sync-token'))).all('d:href')).toEqual([])
  await dav('DELETE', '/calendars/sync/')
  await dav('MKCALENDAR', '/calendars/sync/')
  for (const name of 'abcde') await dav('PUT', `/calendars/sync/${name}`, meeting(name))
  expect(await sync(dav, first.all('d:sync-token'))).toMatchObject({
    status: 403,
    text: expect.stringContaining('valid-sync-token'),
  })
})

test('a calendar that another device deletes, and makes anew, is seen to be so at once', async () => {
  await (await calendars.create('brief')).putItem('old', meeting('old'))
  const dav = await davFor(alice)
  expect((await dav('GET', '/calendars/brief/old')).status).toBe(200)
  await calendars.delete('brief')
  expect((await dav('PUT', '/calendars/brief/lost', meeting('lost'))).status).toBe(409)
  expect((await dav('GET', '/calendars/brief/old')).status).toBe(404)
  await (await calendars.create('brief')).putItem('new', meeting('new'))
  expect((await dav('GET', '/calendars/brief/new')).status).toBe(200)
  await calendars.delete('brief')
  await (await calendars.create('brief')).putItem('newer', meeting('newer'))
  expect((await dav('GET', '/calendars/brief/newer')).status).toBe(200)
})

test('bad requests are refused, and the server goes on', async () => {
  const dav = await davFor(alice)
  const statusOf = async (text, headers = {}) => (await dav('PROPFIND', '/', text, headers)).status
  expect(await statusOf(undefined, { authorization: basic('alice', 'wrong') })).toBe(401)
  expect(await statusOf(undefined, { authorization: '' })).toBe(401)
  expect(await statusOf('<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>')).toBe(400)
  expect(await statusOf('<a><b></a>')).toBe(400)
  expect(await statusOf('<a>'.repeat(100) + '</a>'.repeat(100))).toBe(413)
  expect(await statusOf(' '.repeat(limits.davRequestBytes + 1))).toBe(413)
  expect(await statusOf(undefined, { depth: 'infinity' })).toBe(403)
  expect(await statusOf(undefined)).toBe(207)
})

test('it answers to its own names alone, and only over TLS where that is required', async () => {
  const bridge = await bridgeOn(alice.storage, { requireTls: true, names: ['bridge.example.test'] })
  const { davPort: port, user, password, certificate: ca } = bridge
  async function statusOf(request, host) {
    const headers = { host, authorization: basic(user, password) }
    const sent = request({
      host: '127.0.0.1',
      port,
      ca,
      servername: 'localhost',
      headers,
      agent: false,
    })
    return (await once(sent.end(), 'response'))[0].resume().statusCode
  }
  expect(await statusOf(httpsRequest, `localhost:${port}`)).toBe(200)
  expect(await statusOf(httpsRequest, 'Bridge.example.test')).toBe(200)
  expect(await statusOf(httpsRequest, 'other.example.test')).toBe(421)
  expect(await statusOf(httpRequest, `localhost:${port}`)).toBe(403)
})

test("one writer's bad records fail no report, and set no colour", async () => {
  const calendar = await calendars.create('spoilt', { writers: ['bob'], color: '#3366cc' })
  await calendar.putItem('good.ics', meeting('good'))
  await calendar.putItem('endless.ics', meeting('endless', 'x', 'RRULE:FREQ=SECONDLY'))
  const unchecked = { ...calendarLog, record: v.any() }
  const log = await (await bob.open()).spaces
    .open('alice/calendar.spoilt')
    .log('events/1', unchecked)
  await log.append([
    { type: 'put', name: 'junk.ics', uid: 'junk', text: 'No event' },
    { type: 'describe', details: { color: 'url(x)' } },
  ])
  const march = 'start="20260301T000000Z" end="20260401T000000Z"'
  const data = `<C:calendar-data><C:expand ${march}/></C:calendar-data>`
  const dav = await davFor(alice)
  const answer = await dav('REPORT', '/calendars/spoilt/', query('', 'VEVENT', data))
  expect([answer.status, answer.text]).toEqual([207, expect.stringContaining('UID:good')])
  expect((await calendar.read()).details.color).toBe('#3366cc')
})

test('a bridge that starts in an outage serves what the device has seen, and takes no change', async () => {
  const { storage, ringpost } = await ring.user('offline')
  const shared = await calendars.create('seen', { writers: ['offline'] })
  await shared.putItem('a.ics', meeting('a'))
  const theirs = new Calendars(ringpost)
  await (await theirs.create('deleted')).read()
  await theirs.delete('deleted')
  for (const calendar of await theirs.list()) await calendar.read()

  const network = Object.assign(new Network(), { down: true })
  const dav = davClient(await bridgeOn(storage, { network }))
  const path = '/calendars/alice@example.test~seen/'
  const home = await dav('PROPFIND', '/calendars/', asking('current-user-privilege-set'))
  expect(home.all('d:href')).toEqual(['/calendars/', path])
  expect((await dav('GET', `${path}a.ics`)).text).toBe(meeting('a'))
  expect((await dav('PUT', `${path}b.ics`, meeting('b'))).status).toBe(503)
  expect((await dav('PROPFIND', '/calendars/unseen/')).status).toBe(503)
  network.down = false
  expect((await dav('PUT', `${path}b.ics`, meeting('b'))).status).toBe(201)
})
