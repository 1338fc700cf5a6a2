/** What befalls a browser in time: closed tabs, a new build, a restored ring. In order. */
import { afterAll, afterEach, expect, onTestFinished, test } from 'vitest'
import { localWebFiles } from '../../clients/cli/web/files.ts'
import { serveWeb } from '../../clients/cli/web/server.ts'
import { backUp, destroy } from '../support/backup.ts'
import { mailUser, note, subjectsIn } from '../support/mail.ts'
import { startRing } from '../support/ring.ts'
import {
  button,
  conversation,
  heading,
  launch,
  newDevice,
  seriousViolations,
  signIn,
  storedKeys,
  write,
} from './browser.ts'

const [ring, browser, files] = await Promise.all([
  startRing({ variables: { RING_NODES: '3' } }),
  launch(),
  localWebFiles(),
])
const web = await serveWeb({ files, port: 0 })
afterAll(() => Promise.all([browser.close(), web.close(), ring.stop()]))
const [alice, bob] = await Promise.all(['alice', 'bob'].map((name) => mailUser(ring, name)))
const { page, context, faults } = await newDevice(browser)
await signIn(page, alice.ringpost, web.url)
afterEach(() => expect(faults).toEqual([]))

const unfinishedDrafts = async () => (await storedKeys(page, 'web/unfinished/')).length

test('a draft outlasts the Back button', async () => {
  await page.goto(`${web.url}/#/settings`)
  await button(page, 'Sign out').waitFor()
  await page.goto(`${web.url}/#/mail`)
  await write(page, { to: 'bob', subject: 'Only once' })
  await page.goBack()
  await button(page, 'Sign out').waitFor()
  await page.goForward()
  expect(await page.getByLabel('Subject').inputValue()).toBe('Only once')
})

test('one whose tab is closed while it is sent goes once, and is not offered again', async () => {
  const uploading = Promise.withResolvers()
  await context.route('**/v1/blocks/put', uploading.resolve)
  await button(page, 'Send').click()
  await uploading.promise
  expect(await unfinishedDrafts()).toBe(1)
  await page.goto('about:blank')
  await context.unrouteAll()
  await page.goto(`${web.url}/#/mail/sent`)
  await conversation(page, 'Only once').waitFor()
  await expect.poll(unfinishedDrafts).toBe(0)
  expect(await page.getByRole('dialog').count()).toBe(0)
  await bob.mail.takeIn()
  expect(await subjectsIn(bob.mail.inbox)).toEqual(['Only once'])
})

test('a new build is offered, and loads at once though the page is busy', async () => {
  const build = new Map(files)
  const site = await serveWeb({ files: build, port: 0 })
  const { page, context, faults } = await newDevice(browser)
  onTestFinished(() => context.close().then(() => site.close()))
  await signIn(page, bob.ringpost, site.url)
  const [old] = await page.evaluate('navigator.serviceWorker.ready.then(() => caches.keys())')
  const edit = (path, from, to) =>
    build.set(path, Buffer.from(Buffer.from(build.get(path)).toString().replace(from, to)))
  edit('index.html', '<html ', '<html id="newer" ')
  edit('offline.js', old, 'newer')
  await page.evaluate('dispatchEvent(new Event("focus"))')
  await button(page, 'Reload').waitFor()
  expect(await page.locator('#newer').count()).toBe(0)

  // While requests keep a worker busy, Chromium does not let another replace it.
  await page.evaluate(() => void setInterval(() => fetch('/busy'), 5))
  await button(page, 'Reload').click()
  await page.locator('#newer').waitFor()
  await heading(page, 'Inbox').waitFor()
  expect(await button(page, 'Reload').count()).toBe(0)

  // The old build is kept for other tabs, and goes once there are none.
  expect(await page.evaluate('caches.keys()')).toEqual([old, 'newer'])
  const keptAfterClosing = async () => {
    await page.goto('about:blank')
    await page.goto(site.url)
    return page.evaluate('caches.keys()')
  }
  await expect.poll(keptAfterClosing, { timeout: 90_000 }).toEqual(['newer'])
  expect(faults).toEqual([])
})

test('after a restore it offers to put back the mail that only it has', async () => {
  const backup = await backUp(ring)
  await alice.mail.inbox.add(note('After the backup'))
  await page.getByRole('link', { name: /^Inbox/ }).click()
  await conversation(page, 'After the backup').click()
  await page.locator('.message-body').waitFor()
  await page.goto('about:blank')
  await destroy(ring, 3)
  await ring.admin.backups.restore([backup])

  await page.goto(web.url)
  await button(page, 'Choose what to do').click()
  await button(page, 'Put it back').waitFor()
  expect(await seriousViolations(page)).toEqual([])
  await Promise.all([page.waitForEvent('load'), button(page, 'Put it back').click()])
  await heading(page, 'Inbox').waitFor()
  await alice.ringpost.rollback.accept()
  expect(await subjectsIn(alice.mail.inbox)).toEqual(['After the backup'])
  expect(await button(page, 'Choose what to do').count()).toBe(0)
})

test('data that a newer release stored is refused with the remedy, and stays', async () => {
  const newer = await newDevice(browser)
  onTestFinished(() => newer.context.close())
  const databases = () => newer.page.evaluate(() => indexedDB.databases())
  await newer.page.goto(`${web.url}/icon.svg`)
  await newer.page.evaluate(() => void indexedDB.open('ringpost', 99))
  await expect.poll(databases).toEqual([{ name: 'ringpost', version: 99 }])
  await newer.page.goto(web.url)
  await newer.page.getByText(/A newer release has stored this browser's data.* upgrade/).waitFor()
  expect(await databases()).toEqual([{ name: 'ringpost', version: 99 }])
})
