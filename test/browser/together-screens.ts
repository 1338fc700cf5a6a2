/** The screens of chat, news, the calendar and whiteboards, for screenshots.ts. */
import * as Y from 'yjs'
import { Calendars } from '#calendar'
import { localTime } from '#calendar/internal'
import { Chat } from '#chat'
import { News } from '#news'
import { YjsProvider } from '#yjs'
import { button, heading } from './browser.ts'

const TEAM = ['alice', 'bob', 'mei', 'tomas']
const dayAt = (days) => localTime(Date.now() + days * 86_400_000).slice(0, 10)

export async function togetherScreens(site, shoot) {
  const { page, context, faults } = await site.signedIn('alice')
  const users = await Promise.all(TEAM.map(async (it) => (await site.user(it)).ringpost))
  const visit = (...path) => page.goto(`${site.url}/#/${path.map(encodeURIComponent).join('/')}`)
  const show = async (name, text) => {
    await page.getByText(text).locator('visible=true').first().waitFor()
    await shoot(page, name)
  }
  for (const section of ['chat', 'news', 'calendar', 'board']) {
    await visit(section)
    await show(`${section}-empty`, /^No .* yet$/)
  }
  const [artist] = await Promise.all([
    fillBoard(users),
    fillChat(users),
    fillNews(users),
    fillCalendars(users),
  ])

  await visit('chat')
  await show('chat-list', 'Are you in on Friday?')
  await visit('chat', 'mei@example.test/launch')
  await show('chat-room', 'Budget.xlsx')
  await button(page, 'Members').click()
  await show('chat-members', 'Owner')
  await button(page, 'Close').click()
  await visit('chat', 'mei@example.test/gone')
  await show('chat-error', 'There is no room')

  await visit('news', 'mei@example.test/engineering')
  await show('news-group', 'Release checklist')
  await page.getByRole('link', { name: /four-day/ }).click()
  await show('news-thread', 'Then it is settled')
  await button(page, 'Post').click()
  await show('news-post', 'Subject')
  await button(page, 'Close').click()

  await visit('calendar')
  await show('calendar-month', 'Stand-up')
  await visit('calendar', 'agenda')
  await show('calendar-agenda', 'Design review')
  await button(page, /Stand-up/)
    .first()
    .click()
  await show('calendar-event', 'Saved by')
  await button(page, 'Edit the series').click()
  await show('calendar-form', 'Repeats')
  await button(page, 'Close').click()

  await visit('board', 'mei@example.test/roadmap')
  await button(page, 'Pen').waitFor()
  artist.awareness.setLocalState({ cursor: [60, 150] })
  await page.locator('.board-cursor').waitFor()
  await shoot(page, 'board-drawn', () => button(page, /%/).click())
  await artist.destroy()

  await context.route('**/v1/**', () => undefined)
  await visit('news', 'bob@example.test/social')
  await show('news-loading', 'Loading')
  await context.unrouteAll()
  await context.setOffline(true)
  await visit('chat', 'mei@example.test/launch')
  await page.getByLabel('Message', { exact: true }).fill('On the train, back soon')
  await page.keyboard.press('Enter')
  await show('chat-offline', 'Waiting to be sent')
  await visit('board', 'mei@example.test/unseen')
  await heading(page, 'This needs the ring').last().waitFor()
  await shoot(page, 'board-offline')
  await context.close()
  if (faults.length > 0) throw new Error(faults.join('\n'))
}

async function fillChat(users) {
  const [alice, bob, mei, tomas] = users.map((it) => new Chat(it))
  await Promise.all([
    mei.create('launch', { members: TEAM }),
    alice.create('general', { members: TEAM }),
  ])
  const attachments = [{ filename: 'Budget.xlsx', content: new Uint8Array(31_400) }]
  for (const [who, draft] of [
    [
      mei,
      'Morning! The beta build is up, and the release notes are ready for a second pair of eyes.',
    ],
    [mei, 'Two things still block us:\n1. the German translation\n2. the new onboarding screens'],
    [alice, 'I can take the notes before lunch.'],
    [bob, 'The translators promised Thursday. Their tracker is at https://example.test/tracker'],
    [tomas, { text: 'And here are the numbers that you asked for.', attachments }],
    [mei, 'Wonderful, thank you all 🎉'],
  ])
    await who.open('mei/launch').send(draft)
  await Promise.all([
    bob.open('@alice').send('Are you in on Friday?'),
    tomas.open('alice/general').send('Cake in the kitchen'),
  ])
}

async function fillNews(users) {
  await new News(users[1]).create('social', { posters: TEAM })
  await new News(users[2]).create('engineering', { posters: TEAM })
  const groups = await Promise.all(users.map((it) => new News(it).open('mei/engineering')))
  for (const [who, post] of [
    [1, { subject: 'Release checklist for the spring', text: 'It is in the usual place.' }],
    [0, { subject: 'Welcome, Tomás', text: 'Say hello!' }],
    [
      2,
      {
        subject: 'Should we try a four-day release cycle?',
        text: 'Weekly releases have gone well for a year. A shorter cycle would get fixes out sooner, but leaves less time for translations.\n\nWhat do you think?',
      },
    ],
    [1, { replyTo: 3, text: 'I like it, so long as no release falls on a Friday.' }],
    [0, { replyTo: 4, text: 'Agreed. We could skip those.' }],
    [3, { replyTo: 3, text: 'Then it is settled: a trial in February.' }],
  ]) {
    await groups[who].list()
    await groups[who].post(post)
  }
}

async function fillCalendars([alice, , mei]) {
  const own = await new Calendars(alice).create('home', { title: 'Personal', color: '#8a5cd6' })
  const team = await new Calendars(mei).create('team', {
    title: 'Team',
    color: '#14968a',
    writers: TEAM,
  })
  await Promise.all([
    team.add({
      summary: 'Stand-up',
      start: `${dayAt(-14)}T09:30`,
      repeat: 'FREQ=WEEKLY',
      location: 'Kitchen',
      description: 'What is done, and what is in the way.',
    }),
    team.add({ summary: 'Design review', start: `${dayAt(0)}T14:00`, location: 'Room 2' }),
    team.add({ summary: 'Offsite in Bergen', start: dayAt(-6), end: dayAt(-4) }),
    ...['Dentist', 'Lunch with Ingrid', 'Call the bank', 'Pick up the parcel', 'Choir'].map(
      (summary, at) => own.add({ summary, start: `${dayAt(2)}T1${at * 2}:00` }),
    ),
    own.add({ summary: 'Sam’s birthday', start: dayAt(0) }),
  ])
}

async function fillBoard([, , mei]) {
  const space = await mei.spaces.create('board.roadmap', { writers: TEAM })
  const provider = new YjsProvider(space.channel('board'), new Y.Doc())
  const wave = Array.from({ length: 40 }, (_, at) => [
    at * 9 - 300,
    170 - at * 2 + 18 * Math.sin(at / 2),
  ])
  const shapes = [
    { type: 'note', colour: 'amber', points: [[-240, -120]], text: 'Beta on 2 March' },
    {
      type: 'note',
      colour: 'blue',
      points: [[60, -120]],
      text: 'Three weeks for the translations',
    },
    {
      type: 'arrow',
      colour: 'black',
      points: [
        [-140, -120],
        [-40, -120],
      ],
    },
    {
      type: 'ellipse',
      colour: 'red',
      points: [
        [130, 20],
        [300, 130],
      ],
    },
    {
      type: 'box',
      colour: 'violet',
      points: [
        [-330, 30],
        [90, 220],
      ],
    },
    { type: 'pen', colour: 'green', points: wave },
  ]
  for (const [time, shape] of shapes.entries())
    provider.doc.getMap('shapes').set(`${time}`, { ...shape, time })
  await provider.flush()
  return provider
}
