/** One newcomer's life with the app, in order: each test goes on from the one before. */
import { randomBytes } from 'node:crypto'
import { readFile } from 'node:fs/promises'
import { afterAll, afterEach, expect, test } from 'vitest'
import { digest, subjectsIn } from '../support/mail.ts'
import {
  button,
  conversation,
  conversations,
  heading,
  PHONE,
  readDatabase,
  seriousViolations,
  write,
} from './browser.ts'
import { startSite } from './site.ts'

const site = await startSite()
afterAll(() => site.stop())
const [admin, bob, carol, phone] = await Promise.all([
  site.signedIn('admin'),
  site.signedIn('bob'),
  site.device(),
  site.device({ viewport: PHONE, colorScheme: 'dark' }),
])
afterEach(() => expect([admin, bob, carol, phone].flatMap(({ faults }) => faults)).toEqual([]))

const expectAccessible = async (page) => expect(await seriousViolations(page)).toEqual([])
const linkIn = (page) => page.getByRole('textbox', { name: 'Link' }).inputValue()
let phrase: string[]

test('an owner invites someone, who joins and confirms the recovery phrase', async () => {
  await admin.page.goto(`${site.url}/#/settings/people`)
  await button(admin.page, 'Invite').click()
  await admin.page.getByLabel('Name').fill('carol')
  await admin.page.keyboard.press('Enter')
  const invite = await linkIn(admin.page)
  await expectAccessible(admin.page)
  await admin.page.keyboard.press('Escape')

  const { page } = carol
  await page.goto(invite)
  await button(page, 'Join').click()
  expect(page.url()).toBe(`${site.url}/#/join`)
  await heading(page, 'Your recovery phrase').waitFor()
  phrase = await page.getByRole('listitem').allTextContents()
  expect(phrase).toHaveLength(24)

  await page.reload()
  await heading(page, 'Your recovery phrase').waitFor()
  expect(await page.getByRole('listitem').allTextContents()).toEqual(phrase)
  await expectAccessible(page)
  await button(page, 'I have written it down').click()
  const asked = (await page.locator('label').allTextContents()).map((it) => Number(it.slice(5)))
  const answer = async (wordFor) => {
    for (const number of asked)
      await page.getByLabel(`Word ${number}`, { exact: true }).fill(wordFor(number))
    await button(page, 'Confirm').click()
  }
  await answer(() => 'wrongly')
  await page.getByRole('alert').getByText(`That is not word ${asked[0]}`).waitFor()
  await answer((number) => phrase[number - 1].toUpperCase())
  await heading(page, 'No mail here').waitFor()
})

test('the keys are stored under one that scripts cannot read, and the phrase is gone', async () => {
  const { values, wrapping } = await carol.page.evaluate(readDatabase)
  expect(wrapping).toEqual([{ extractable: false }])
  expect(Object.keys(values)).toContain('keys')
  expect(Object.keys(values)).not.toContain('web/phrase')
  expect(Object.values(values).join()).not.toMatch(/carol|example\.test/)
})

test('mail with an attachment arrives live in a second browser, and in the command line', async () => {
  const buffer = randomBytes(1_500_000)
  const { page } = carol
  await button(page, 'Write').click()
  await page.getByLabel('To', { exact: true }).fill('bo')
  await page.getByRole('option', { name: 'bob@example.test' }).click()
  await page.getByRole('img', { name: 'End-to-end' }).waitFor()
  await page.getByLabel('Subject').fill('Plans for März')
  await page.getByLabel('Message', { exact: true }).fill('See the file.')
  await page
    .locator('[type=file]')
    .setInputFiles({ name: 'plän.html', mimeType: 'text/html', buffer })
  await page.getByText('1.5 MB').waitFor()
  await expectAccessible(page)
  await button(page, 'Send').click()

  await conversation(bob.page, 'Plans for März').click()
  await bob.page.getByText('See the file.').waitFor()
  await bob.page.getByRole('article').getByText('End-to-end verified').waitFor()
  const [download] = await Promise.all([
    bob.page.waitForEvent('download'),
    button(bob.page, /plän\.html/).click(),
  ])
  expect(digest(await readFile(await download.path()))).toBe(digest(buffer))
  await expectAccessible(bob.page)
  expect(await site.cli.json(['--as', 'bob', 'mail', 'list'])).toMatchObject([
    { subject: 'Plans for März', signer: 'carol@example.test', attachments: 1, flags: ['\\Seen'] },
  ])
})

test('a reply is written by keyboard, and both sides show as one conversation', async () => {
  await bob.page.keyboard.press('r')
  await bob.page.getByRole('dialog').waitFor()
  await bob.page.keyboard.type('Agreed.')
  await bob.page.keyboard.press('Control+Enter')

  await conversation(carol.page, 'Re: Plans for März').click()
  await carol.page
    .getByText(/^Agreed\.\s+On .* carol@example.test wrote:\s+> See the file\./)
    .waitFor()
  await expect.poll(() => carol.page.getByRole('article').count()).toBe(2)
})

test('offline it opens from the cache, and a send waits in an outbox that all tabs show', async () => {
  const { page, context } = carol
  await page.evaluate('navigator.serviceWorker.ready')
  const other = await context.newPage()
  await context.setOffline(true)
  await Promise.all([page.reload(), other.goto(site.url)])
  await page.getByText('Agreed.').waitFor()
  await page.getByText('Offline.').waitFor()

  await write(page, { to: 'bob', subject: 'From the train' })
  await button(page, 'Send').click()
  await button(other.getByRole('navigation', { name: 'Sections' }), /Outbox/).click()
  await other.getByText('Send “From the train”').waitFor()
  await expectAccessible(other)
  await button(page, 'Archive').click()
  await heading(other, 'No mail here').waitFor({ state: 'attached' })

  await context.setOffline(false)
  await conversation(bob.page, 'From the train').waitFor()
  await heading(other, 'Nothing is waiting').waitFor()
  expect(await subjectsIn(bob.mail.inbox)).toEqual(['Plans for März', 'From the train'])
  await other.close()
})

test('a draft outlasts a reload, is saved on closing, and is gone once sent', async () => {
  const { page } = carol
  await write(page, { to: 'nobody', subject: 'Half a thought' })
  await page
    .locator('[type=file]')
    .setInputFiles({ name: 'a.txt', mimeType: 'text/plain', buffer: Buffer.from('a') })
  await page.getByText('a.txt').waitFor()
  await button(page, 'Send').click()
  await page.getByRole('alert').getByText('nobody@example.test').waitFor()
  await page.reload()
  await button(page, 'Remove nobody@example.test').click()
  await button(page, 'Cc, Bcc').click()
  await page.getByLabel('Bcc').fill('bob')
  await button(page, 'Close').click()

  await page.getByRole('link', { name: 'Drafts' }).click()
  await conversation(page, 'Half a thought').click()
  await button(page, 'Edit draft').click()
  await button(page, 'Send').click()
  await heading(page, 'No mail here').waitFor()
  await conversation(bob.page, 'Half a thought')
    .getByRole('img', { name: 'Has attachments' })
    .waitFor()
})

test('the keyboard selects, archives, undoes and searches', async () => {
  const { page, mail } = bob
  const subjects = () => conversations(page).locator('.subject').allTextContents()
  const press = async (key, then) => {
    await page.keyboard.press(key)
    await then.waitFor()
  }
  await press('Escape', heading(page, 'Choose a conversation'))
  await press('j', heading(page, 'Half a thought'))
  await press('x', heading(page, '1 selected'))
  await press('j', heading(page, 'From the train'))
  await press('x', heading(page, '2 selected'))
  await press('e', button(page, 'Undo'))
  await expect.poll(() => subjectsIn(mail.inbox)).toEqual(['Plans for März'])

  await page.keyboard.press('/')
  await page.keyboard.type('from:carol has:attachment THOUGHT')
  await expect.poll(subjects).toEqual(['Half a thought'])
  await page.keyboard.press('Escape')
  await expect.poll(subjects).toEqual(['Plans for März'])

  await press('j', heading(page, 'Plans for März'))
  await button(page, 'Move to').press('Enter')
  await page.locator('[role=menuitem]:focus').waitFor()
  await page.keyboard.press('End')
  await page.keyboard.press('Enter')
  await page.getByText('Moved 1 conversation to Trash').waitFor()
  await button(page, 'Undo').last().press('Enter')
  await expect.poll(subjects).toEqual(['Plans for März'])
  await press('?', heading(page, 'Keyboard shortcuts'))
})

test('an owner sees the ring and makes a group, and a member is refused the ring', async () => {
  const { page } = admin
  await page.getByRole('link', { name: 'Ring' }).click()
  await button(page, 'node-3').click()
  const { share } = (await admin.ringpost.ring.status()).nodes[2]
  await page.getByRole('img', { name: `node-3 holds ${share * 4096} of 4096 key ranges` }).waitFor()
  await expectAccessible(page)
  await expect(bob.ringpost.ring.status()).rejects.toMatchObject({ code: 'forbidden' })

  await page.getByRole('link', { name: 'Groups' }).click()
  await button(page, 'New group').click()
  await page.getByLabel('Name').fill('team')
  await page.getByLabel('Members').fill('bob, carol')
  await button(page, 'Create').click()
  await button(page, 'Remove bob@example.test').click()
  await expect.poll(() => bob.ringpost.groups.members('team')).toEqual(['carol@example.test'])
})

test('a phone is linked, reads old mail, and is told when it is removed', async () => {
  await carol.page.goto(`${site.url}/#/settings/devices`)
  await button(carol.page, 'Link a device').click()
  const { page } = phone
  await page.goto(await linkIn(carol.page))
  await page.getByLabel('Name for this device').fill('Phone')
  await button(page, 'Link').click()
  await button(page, 'Folders').click()
  await page.getByRole('link', { name: 'Archive' }).click()
  await conversations(page).waitFor()
  await expectAccessible(page)
  await conversation(page, 'Re: Plans').click()
  await page.getByText('Agreed.').waitFor()
  await expectAccessible(page)

  await button(carol.page, 'Remove Phone').click()
  await button(carol.page.getByRole('dialog'), 'Remove').click()
  await page.getByText('The ring no longer accepts this browser').waitFor()
  await button(page, "Erase this browser's data").click()
  await button(page, 'Erase').click()
  await heading(page, 'Welcome to Ringpost').waitFor()
  await expectAccessible(page)
})

test('signing out erases everything in every tab, and the phrase brings the mail back', async () => {
  const { page, context } = carol
  const other = await context.newPage()
  await other.goto(site.url)
  await heading(other, 'Inbox').waitFor()
  await page.getByRole('link', { name: 'Account' }).click()
  await page.getByText('used, with no limit').waitFor()
  await expectAccessible(page)
  await button(page, 'Sign out').click()
  await page.getByText('This is your only device').waitFor()
  await button(page, 'Sign out and erase').click()
  await Promise.all([page, other].map((it) => heading(it, 'Welcome to Ringpost').waitFor()))
  expect(await page.evaluate(readDatabase)).toEqual({ values: {}, wrapping: [] })

  await page.getByRole('link', { name: 'Recover an account' }).click()
  await page.getByLabel('Your address').fill('carol@example.test')
  await page.getByLabel('Recovery phrase').fill(phrase.slice(1).join(' '))
  await button(page, 'Recover').click()
  await page.getByText('it has 23 words').waitFor()
  await page.getByLabel('Recovery phrase').fill(phrase.join('\n'))
  await button(page, 'Recover').click()
  await page.getByRole('link', { name: 'Archive' }).click()
  await conversation(page, 'Re: Plans').click()
  await page.getByText('Agreed.').waitFor()
})
