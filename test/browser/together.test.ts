/** Chat, news, calendars and whiteboards, between Alice at a desktop and Bob on a phone. */
import { readFileSync } from 'node:fs'
import { afterAll, afterEach, describe, expect, test } from 'vitest'
import * as Y from 'yjs'
import { Calendars } from '#calendar'
import { Chat } from '#chat'
import { YjsProvider } from '#yjs'
import { button, heading, PHONE, seriousViolations, storedKeys } from './browser.ts'
import { hostileText } from './hostile.ts'
import { startSite } from './site.ts'

const site = await startSite()
afterAll(() => site.stop())
const people = await Promise.all([
  site.signedIn('alice'),
  site.signedIn('bob', { viewport: PHONE, hasTouch: true, isMobile: true, colorScheme: 'dark' }),
])
const [alice, bob] = people.map(({ page }) => page)

const trap = `${site.url}/trap`
const hostile = hostileText(trap)
for (const { page, context, faults } of people) {
  page.on('dialog', (dialog) => dialog.dismiss(faults.push('A script ran')))
  context.on('request', (request) => {
    const url = request.url()
    if (url.startsWith(trap) || !url.includes(site.url)) faults.push(`A request for ${url}`)
  })
}
afterEach(() => expect(people.flatMap(({ faults }) => faults)).toEqual([]))

const visit = (page, ...path) =>
  page.goto(`${site.url}/#/${path.map(encodeURIComponent).join('/')}`)
const link = (page, name) => page.getByRole('link', { name })
const shown = (page, text) => page.getByText(text).locator('visible=true').first().waitFor()
const eventually = (read) => expect.poll(read, { timeout: 20_000 })

async function submit(page, action, fields = {}) {
  const dialog = page.getByRole('dialog').last()
  for (const [label, text] of Object.entries(fields))
    await dialog.getByLabel(label, { exact: true }).fill(text)
  await button(dialog, action).click()
  await button(page.getByRole('dialog'), action).waitFor({ state: 'detached' })
}

async function choose(page, menu, item) {
  await button(page, menu).last().click()
  await page.getByRole('menuitem', { name: item }).click()
}

async function downloaded(page, start) {
  const [download] = await Promise.all([page.waitForEvent('download'), start()])
  return readFileSync(await download.path(), 'utf8')
}

async function expectAccessible() {
  expect((await Promise.all([alice, bob].map(seriousViolations))).flat()).toEqual([])
}

describe('chat', () => {
  const said = (page) =>
    page.locator('.chat-message:not(.unsent) .chat-said > :first-child').allTextContents()
  const box = (page) => page.getByLabel('Message', { exact: true })

  test('a room appears live, with unread counts, presence, typing and files', async () => {
    await Promise.all([visit(alice, 'chat'), visit(bob, 'chat')])
    await shown(bob, 'No conversations yet')
    await button(alice, 'Start a room').click()
    await submit(alice, 'Create', { Name: 'Spring launch', Members: 'bob' })
    const buffer = Buffer.from(hostile)
    await alice
      .locator('[type=file]')
      .setInputFiles({ name: `${hostile}.html`, mimeType: 'text/html', buffer })
    await box(alice).fill(hostile)
    await alice.keyboard.press('Enter')
    await link(bob, /spring-launch.*1 unread/).click()
    await eventually(() => said(bob)).toEqual([hostile])
    expect(await downloaded(bob, () => button(bob, /\.html/).click())).toBe(hostile)
    await eventually(() => bob.locator('.chat-count').count()).toBe(0)
    await shown(alice, '2 members, 2 online')
    await box(bob).fill('Hello')
    await shown(alice, 'bob is typing')
    await button(bob, 'Send').click()
    await eventually(() => said(alice)).toEqual([hostile, 'Hello'])
    await expectAccessible()
  })

  test('edits and deletions show to the other', async () => {
    await box(alice).press('ArrowUp')
    await submit(alice, 'Save', { Text: 'Sorry' })
    await choose(bob, 'Change this message', 'Delete')
    await submit(bob, 'Delete')
    for (const page of [alice, bob])
      await eventually(() => said(page)).toEqual(['Sorry (edited)', 'Message deleted'])
  })

  test('offline it shows what it saw, and a message waits and then goes once', async () => {
    await bob.evaluate('navigator.serviceWorker.ready')
    await box(bob).fill('From the train')
    await eventually(() => storedKeys(bob, 'web/typed/')).toHaveLength(1)
    await people[1].context.setOffline(true)
    await bob.reload()
    await shown(bob, 'Sorry')
    await eventually(() => box(bob).inputValue()).toBe('From the train')
    await button(bob, 'Send').click()
    await shown(bob, 'Waiting to be sent')
    await people[1].context.setOffline(false)
    for (const page of [alice, bob])
      await eventually(async () => (await said(page)).slice(2)).toEqual(['From the train'])
    expect(await bob.locator('.unsent').count()).toBe(0)
  })

  test('whoever is removed loses the room', async () => {
    await button(alice, 'Members').click()
    await button(alice, 'Remove bob').click()
    await eventually(() => bob.locator('.chat-row').count()).toBe(0)
    await button(alice, 'Close').click()
  })

  test('direct messages are paged from the end', async () => {
    const direct = new Chat(people[1].ringpost).open('@alice')
    const texts = Array.from({ length: 53 }, (_, at) => `Line ${at}`)
    await Promise.all(texts.map((it) => direct.send(it)))
    await visit(alice, 'chat')
    await link(alice, /Line 52/).click()
    await eventually(() => said(alice)).toEqual(texts.slice(3))
    await alice.getByRole('log').press('Home')
    await eventually(() => said(alice)).toEqual(texts)
  })
})

test('news: a post, a reply and a cancellation arrive live, and reading is remembered', async () => {
  await Promise.all([visit(alice, 'news'), visit(bob, 'news')])
  await button(alice, 'New group').click()
  await submit(alice, 'Create', { Name: 'general', 'Who can post': 'bob' })
  await link(bob, /general/).click()
  await shown(bob, 'No posts yet')
  await button(alice, 'Post').waitFor()
  await alice.keyboard.press('c')
  await submit(alice, 'Post', { Subject: hostile, Text: hostile })
  await link(bob, /1 new/).click()
  const posts = (page) => page.locator('.news-post .text-body').allTextContents()
  await eventually(() => posts(bob)).toEqual([hostile])
  await heading(bob, hostile).waitFor()
  await eventually(() => bob.locator('.news-row.unread').count()).toBe(0)
  await button(bob, 'Reply to alice').click()
  await submit(bob, 'Post', { Text: 'Noted' })
  await eventually(() => posts(alice)).toEqual([hostile, 'Noted'])
  await expectAccessible()
  await button(alice, 'Cancel this post').click()
  await submit(alice, 'Withdraw it')
  await eventually(() => posts(bob)).toEqual(['Noted'])
})

describe('calendar', () => {
  const agenda = () => bob.locator('.agenda-entry strong').allTextContents()

  test('an event that is made by keyboard shows live to a reader, who cannot change it', async () => {
    await Promise.all([
      visit(alice, 'calendar', 'month', '2031-03-02'),
      visit(bob, 'calendar', 'agenda', '2031-03-01'),
    ])
    await button(alice, 'Start a calendar').click()
    await submit(alice, 'Create', { Title: 'Team', 'Who can only look': 'bob' })
    await shown(bob, 'Nothing is planned')
    await button(alice, / 2 March 2031/).press('ArrowRight')
    await eventually(() => alice.locator(':focus').getAttribute('aria-label')).toMatch(/ 3 March/)
    await alice.keyboard.press('Enter')
    await alice.getByLabel('Repeats').selectOption('Every week')
    await submit(alice, 'Save', {
      Title: hostile,
      Place: hostile,
      Notes: hostile,
      Until: '2031-03-17',
    })
    await eventually(agenda).toEqual([hostile, hostile, hostile])
    await bob.locator('.agenda-entry').first().click()
    await shown(bob, /3 March 2031\s0?9:00/)
    expect(await button(bob, /Edit|Delete/).count()).toBe(0)
    await expectAccessible()
    await button(bob, 'Close').click()
  })

  test('one occurrence is edited, another deleted, and then the series is renamed', async () => {
    const open = (at) => alice.locator('.month-events button').nth(at).click()
    await open(1)
    await button(alice, 'Edit this one').click()
    await submit(alice, 'Save', { Title: 'Retro', Starts: '2031-03-01T15:00' })
    await eventually(agenda).toEqual(['Retro', hostile, hostile])
    await open(2)
    await button(alice, 'Delete').click()
    await submit(alice, 'Delete')
    await open(1)
    await button(alice, 'Edit the series').click()
    await submit(alice, 'Save', { Title: 'Stand-up' })
    await eventually(agenda).toEqual(['Retro', 'Stand-up'])
  })

  test('files are imported as people save them, or refused with the cause, and exported', async () => {
    const event =
      'BEGIN:VEVENT\r\nUID:1\r\nDTSTART;VALUE=DATE:20310320\r\nSUMMARY:Café\r\nEND:VEVENT'
    const text = `BEGIN:VCALENDAR\r\nVERSION:2.0\r\n${event}\r\nEND:VCALENDAR\r\n`
    for (const [buffer, outcome] of [
      [Buffer.from(text, 'latin1'), 'Save it as UTF-8'],
      [Buffer.from(text.replace('é', '\xc3\r\n \xa9'), 'latin1'), 'Added 1 event'],
      [Buffer.from(`\ufeff${text}`, 'utf16le'), 'had 1 already'],
    ]) {
      const [chooser] = await Promise.all([
        alice.waitForEvent('filechooser'),
        choose(alice, 'More for Team', 'Import'),
      ])
      await chooser.setFiles({ name: 'a.ics', mimeType: 'text/calendar', buffer })
      await shown(alice, outcome)
      await button(alice, 'Close').click()
    }
    await eventually(agenda).toEqual(['Retro', 'Stand-up', 'Café'])
    expect(await downloaded(alice, () => choose(alice, 'More for Team', 'Export'))).toContain(
      'SUMMARY:Café',
    )
  })

  test('a title stays text, and a calendar that is no longer shared goes at once', async () => {
    await new Calendars(people[0].ringpost).open('team').describe({ title: hostile })
    await shown(bob, hostile)
    await choose(alice, `More for ${hostile}`, 'Share')
    await submit(alice, 'Save', { 'Who can only look': '' })
    await shown(bob, 'No calendars yet')
  })
})

describe('whiteboard', () => {
  const drawn = (page) => page.locator('.board-shapes > *').count()
  async function bothShow(count) {
    for (const page of [alice, bob]) await eventually(() => drawn(page)).toBe(count)
  }

  test('a mouse and a finger draw together, and each undoes only their own', async () => {
    await Promise.all([visit(alice, 'board'), visit(bob, 'board')])
    await button(alice, 'New whiteboard').click()
    await submit(alice, 'Create', { Name: 'plans', 'Who can draw': 'bob' })
    await link(bob, /plans/).click()
    await Promise.all([alice, bob].map((page) => button(page, 'Pen').waitFor()))
    await alice.mouse.move(800, 300)
    await alice.mouse.down()
    await alice.mouse.move(900, 350, { steps: 4 })
    await eventually(() => bob.locator('.board-cursor').allTextContents()).toEqual(['alice'])
    await eventually(() => bob.locator('.board-theirs path').count()).toBe(1)
    await alice.mouse.up()
    await bothShow(1)

    const session = await people[1].context.newCDPSession(bob)
    async function swipe(...moments) {
      for (const [at, xs] of [...moments, []].entries()) {
        const type = at === 0 ? 'touchStart' : xs.length > 0 ? 'touchMove' : 'touchEnd'
        await session.send('Input.dispatchTouchEvent', {
          type,
          touchPoints: xs.map((x, id) => ({ x, y: 550, id })),
        })
      }
    }
    await swipe([100], [150], [200])
    await bothShow(2)
    await swipe([150, 200], [100, 200])
    await button(bob, '200%').waitFor()
    await alice.keyboard.press('Control+z')
    await bothShow(1)
    expect(await button(alice, 'Undo').isDisabled()).toBe(true)
  })

  test('the keyboard draws a box, writes a note and erases', async () => {
    const type = async (...keys) => {
      for (const key of keys) await alice.getByRole('application').press(key)
    }
    await type('b', 'Space', 'ArrowRight', 'ArrowDown', 'Space')
    await bothShow(2)
    await type('e', 'Space', 'Space')
    await bothShow(1)
    await type('n', 'Space')
    await submit(alice, 'Save', { Text: hostile })
    await eventually(() => bob.locator('.board-note').allTextContents()).toEqual([hostile])
    await expectAccessible()
  })

  test('whatever else a member writes into the document is not drawn', async () => {
    const channel = people[1].ringpost.spaces.open('alice/board.plans').channel('board')
    const provider = new YjsProvider(channel, new Y.Doc())
    const good = { type: 'pen', colour: 'red', time: 1, points: [[0, 0]] }
    const bad = [
      null,
      hostile,
      new Y.Text(hostile),
      { ...good, type: 'script' },
      { ...good, colour: `url(${trap})` },
      { ...good, time: Number.NaN },
      { ...good, points: [] },
      { ...good, points: [[hostile, Infinity]] },
      { ...good, points: Array(1001).fill([0, 0]) },
      { ...good, type: 'note', text: { type: 'img', props: { src: trap } } },
    ]
    for (const [at, it] of [...bad, good].entries()) provider.doc.getMap('shapes').set(`${at}`, it)
    await provider.flush()
    await bothShow(3)
    provider.awareness.setLocalState({ name: 'admin', cursor: [5, 5], sketch: bad[4] })
    await eventually(() => alice.locator('.board-cursor').allTextContents()).toEqual(['bob'])
    expect(await alice.locator('.board-theirs > *').count()).toBe(0)
    await provider.destroy()
  })
})
