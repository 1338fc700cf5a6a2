/** `node test/browser/screenshots.ts DIR [PATTERN]` saves each screen, wide and narrow, light and dark. */
import { mkdirSync } from 'node:fs'
import { join } from 'node:path'
import { Gateway } from '#gateway'
import { join as enrol, MemoryStorage, Ringpost } from '#sdk'
import { button, conversation, DESKTOP, heading, PHONE } from './browser.ts'
import { startSite } from './site.ts'
import { togetherScreens } from './together-screens.ts'

const [directory = 'screenshots', pattern = ''] = process.argv.slice(2)
const HOUR = 3_600_000

const tooLargeToPrefetch = { text: 'More soon.\n'.repeat(30_000) }

const letters = [
  ['tomas', 'Tomás Rivera', 'Notes from the supplier call', 190],
  ['ingrid', 'Ingrid Halvorsen', 'Holiday cover for January', 120],
  ['bob', 'Bob Okafor', 'Signed lease for the new office', 75],
  ['mei', 'Mei Tanaka', 'Design review moved to Thursday at 14:00', 50],
  ['tomas', 'Tomás Rivera', 'Invoice 2291 is approved', 28],
  ['ingrid', 'Ingrid Halvorsen', 'Lunch on Friday?', 2],
  ['bob', 'Bob Okafor', 'The audit is done, with two small findings', 1.5],
]

mkdirSync(directory, { recursive: true })
const site = await startSite(['--nodes', '8', '--users', 'alice,bob,mei,tomas,ingrid'])
try {
  await Promise.all([fillInbox(), newcomer()])
  await member()
  await admin()
  await togetherScreens(site, shoot)
} finally {
  await site.stop()
}

async function shoot(page, name, afterResize) {
  if (!new RegExp(pattern).test(name)) return
  for (const size of [PHONE, DESKTOP]) {
    await page.setViewportSize(size)
    await afterResize?.()
    for (const colorScheme of ['dark', 'light']) {
      await page.emulateMedia({ colorScheme })
      await page.screenshot({ path: join(directory, `${name}-${size.width}-${colorScheme}.png`) })
    }
  }
}

async function fillInbox() {
  const send = async ([who, name, subject, hours], more = {}) =>
    (await site.user(who)).mail.send({
      from: { name, address: `${who}@example.test` },
      to: ['alice'],
      subject,
      text: 'More soon.',
      date: new Date(Date.now() - hours * HOUR),
      ...more,
    })
  await Promise.all(letters.map((it) => send(it, it[3] <= 2 ? tooLargeToPrefetch : {})))
  const plan = ['mei', 'Mei Tanaka', 'Launch plan for the spring release']
  await send([...plan, 1], {
    messageId: 'plan@example.test',
    text: 'A draft of the plan follows within the hour.',
  })
  await send([...plan, 0.2], {
    cc: ['bob'],
    inReplyTo: '<plan@example.test>',
    text: 'Hi Alice,\n\nHere is the plan with last week’s changes folded in. The beta now starts on 2 March, which leaves us three clear weeks for the translations.\n\nCould you look over the budget before Thursday? The two lines I am least sure of are marked in yellow.\n\nThanks,\nMei\n',
    attachments: [
      { filename: 'Launch plan.pdf', content: new Uint8Array(248_000) },
      { filename: 'Budget.xlsx', content: new Uint8Array(31_400) },
    ],
  })
  const storage = new MemoryStorage()
  const code = await (await site.user('admin')).ringpost.invite('gateway', { role: 'gateway' })
  await enrol(code, { storage })
  const html =
    '<h2>Your tickets</h2><img src="https://rail.example/a.png" alt=""><p>Oslo to Bergen, <b>14 January</b>, coach 4.</p>'
  const raw = `From: Northern Rail <tickets@rail.example>\r\nTo: alice@example.test\r\nSubject: Your booking is confirmed\r\nDate: ${new Date(Date.now() - 4 * HOUR).toUTCString()}\r\nContent-Type: text/html\r\n\r\n${html}\r\n`
  const gateway = await Gateway.open(await Ringpost.open({ storage }))
  await gateway.receive({
    from: 'tickets@rail.example',
    to: ['alice@example.test'],
    content: Buffer.from(raw),
  })
  const { mail } = await site.user('alice')
  await mail.takeIn()
  await Promise.all(['Projects', 'Receipts'].map((name) => mail.folders.create(name)))
  const older = (await mail.inbox.list()).filter(({ date }) => date < Date.now() - 1.7 * HOUR)
  await mail.inbox.setFlags(
    older.map(({ uid }) => uid),
    'add',
    ['\\Seen'],
  )
  await mail.inbox.setFlags([older[0].uid], 'add', ['\\Flagged'])
}

async function newcomer() {
  const { page, context } = await site.device()
  await page.goto(site.url)
  await heading(page, 'Welcome to Ringpost').waitFor()
  await shoot(page, 'welcome')
  await page.goto(`${site.url}/#/join/${await (await site.user('admin')).ringpost.invite('carol')}`)
  await button(page, 'Join').click()
  await heading(page, 'Your recovery phrase').waitFor()
  await shoot(page, 'phrase')
  await context.close()
}

async function member() {
  const { page, context, faults } = await site.signedIn('alice')
  await conversation(page, 'Launch plan').waitFor()
  await shoot(page, 'inbox')
  await conversation(page, 'Your booking').click()
  await button(page, 'Load images').waitFor()
  await shoot(page, 'outside')
  await conversation(page, 'Launch plan').click()
  await button(page, /Budget/).waitFor()
  await shoot(page, 'reading')
  await button(page, 'Reply to all').click()
  await page.getByLabel('Bcc', { exact: true }).fill('pat@rail.example')
  await page.keyboard.press('Enter')
  await page.getByText('Not encrypted').last().waitFor()
  await page.keyboard.type('t')
  await shoot(page, 'compose')
  await button(page, 'Discard').click()
  await button(page, 'Dismiss').click()
  await page.goto(`${site.url}/#/mail/archive`)
  await heading(page, 'No mail here').waitFor()
  await shoot(page, 'empty')
  await context.route('**/v1/blocks/get', () => undefined)
  await page.goto(`${site.url}/#/mail/inbox`)
  await conversation(page, 'The audit').click()
  await page.getByText('Opening').waitFor()
  await shoot(page, 'loading')
  await context.unrouteAll()
  await context.setOffline(true)
  await conversation(page, 'Lunch').click()
  await button(page, 'Try again').waitFor()
  await shoot(page, 'error')
  await context.close()
  if (faults.length > 0) throw new Error(faults.join('\n'))
}

async function admin() {
  const { page } = await site.signedIn('admin')
  for (const [name, text] of Object.entries({
    account: 'used',
    people: 'mei@',
    ring: 'Nodes up',
    devices: 'This device',
  })) {
    await page.goto(`${site.url}/#/settings/${name}`)
    await page.getByText(text).first().waitFor()
    await shoot(page, name)
  }
  await button(page, 'Link a device').click()
  await button(page, 'Copy link').waitFor()
  await shoot(page, 'link')
}
