import { mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { gzipSync } from 'node:zlib'
import * as fc from 'fast-check'
import { afterAll, expect, test } from 'vitest'
import { exportMail, importMail } from '#mail/internal'
import { prepareForDelivery } from '../../clients/apps/mail/mime/index.ts'
import { FileStorage } from '../../clients/cli/file-storage.ts'
import { findMail } from '../../clients/cli/transfer/sources.ts'
import { maildirWriter, mboxWriter } from '../../clients/cli/transfer/writers.ts'
import { createWorkspace } from '../support/cli.ts'
import { mailUser, subjectsIn } from '../support/mail.ts'
import { startRing } from '../support/ring.ts'
import { sized } from '../support/size.ts'

const [ring, cli] = await Promise.all([startRing(), createWorkspace()])
afterAll(() => Promise.all([ring.stop(), cli.close()]))
const at = (path) => join(cli.directory, path)
const { mail } = await mailUser(ring, 'alice', { storage: new FileStorage(at('home')) })

const eml = (subject, header = '') => `${header}Subject: ${subject}\n\nHello\n`
const mbox = (...texts) => texts.map((it) => `From - Tue Jan  5 10:00:00 2021\n${it}\n`).join('')

function writeTree(files) {
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(at(path)), { recursive: true })
    writeFileSync(at(path), content)
  }
}

async function foldersBeneath(root) {
  const names = (await mail.folders.list())
    .map(({ name }) => name)
    .filter((it) => it.startsWith(root))
  return Promise.all(
    names.sort().map(async (name) => ({ name, folder: await mail.folders.open(name) })),
  )
}

test('a tree of every kind comes in, what is broken is named, and a repeat adds nothing', async () => {
  writeTree({
    'in/Inbox': mbox(eml('twin'), eml('twin'), eml('gone', 'X-Mozilla-Status: 0009\n')),
    'in/Inbox.msf': '// <!-- <mdb:mork:z v="1.4"/> -->',
    'in/Work': '',
    'in/Work.sbd/2021.mbox.gz': gzipSync(mbox(eml('packed'))),
    'in/Apple.mbox/mbox': mbox(eml('apple')),
    'in/Dir/new/1600000000.a': eml('new'),
    'in/Dir/.B&APw-ro.Old/cur/1600000000.b:2,Sa': eml('kept'),
    'in/Dir/.B&APw-ro.Old/dovecot-keywords': '0 Paid\n',
    'in/Dir/Nested/cur/1600000000.c:2,': eml('nested'),
    'in/z.EML': `\ufeff${eml('marked')}`,
    'in/bad/cut.mbox.gz': gzipSync(mbox(eml('cut'))).subarray(0, 30),
    'in/bad/empty.eml': '',
    'in/bad/mac.eml': eml('mac').replaceAll('\n', '\r'),
    'in/bad/photo.jpg': Buffer.from([0xff, 0xd8, 0]),
    'in/bad/wide.eml': Buffer.from(eml('wide'), 'utf16le'),
  })
  symlinkSync(at('in'), at('in/circle'))
  const first = await cli.run(['mail', 'import', 'in', '--folder', 'Old', '--json'])
  expect(first.code).toBe(1)
  expect(JSON.parse(first.stdout)).toMatchObject({ added: 8, present: 0, failed: 5 })
  expect(first.stderr).toMatch(
    /cut.mbox.gz: .*gzip.*empty.eml: .*empty.*mac.eml: .*CR alone.*photo.jpg: .*wide.eml: .*UTF-16/s,
  )
  const folders = await foldersBeneath('Old')
  const listed = folders.map(async ({ name, folder }) => [name, await subjectsIn(folder)])
  expect(Object.fromEntries(await Promise.all(listed))).toEqual({
    Old: ['twin', 'twin', 'marked'],
    'Old/Apple': ['apple'],
    'Old/Dir': ['new'],
    'Old/Dir/Büro/Old': ['kept'],
    'Old/Dir/Nested': ['nested'],
    'Old/Work': [],
    'Old/Work/2021': ['packed'],
  })
  expect(await folders[3].folder.get(1)).toMatchObject({
    flags: ['\\Seen', 'Paid'],
    received: 1.6e12,
  })
  expect(Buffer.from(await folders[0].folder.read(3)).toString()).toBe(eml('marked'))
  const again = await importMail(mail.folders, findMail(at('in'), 'Old'))
  expect(again).toMatchObject({ added: 0, present: 8 })
})

test("a folder that is named like a program's own file is not passed over", async () => {
  writeTree({
    'named/Subscriptions': mbox(eml('news')),
    'named/dovecot-users/cur/1600000000.a:2,': eml('list'),
    'named/dovecot-users/dovecot-uidlist': '3 V1 N2\n',
    'named/dovecot-users/subscriptions': 'Sent\n',
    'named/dovecot-users/maildirfolder': '',
    'named/dovecot-users/courierimapkeywords/:list': 'Paid\n',
  })
  const totals = await importMail(mail.folders, findMail(at('named'), 'Named'))
  expect(totals).toMatchObject({ added: 2, failed: 0 })
  expect((await foldersBeneath('Named')).map(({ name }) => name)).toEqual([
    'Named/Subscriptions',
    'Named/dovecot-users',
  ])
})

test.each([
  ['no-break spaces', (line) => line.replaceAll(' ', '\u00a0')],
  ['colour codes', (line) => `\x1b[32m${line}\x1b[0m`],
])('an mbox whose first line has %s is not taken for one message', async (name, damage) => {
  writeTree({ [name]: mbox(eml('one'), eml('two')).replace(/.*/, damage) })
  expect(await Array.fromAsync(findMail(at(name)))).toMatchObject([
    { type: 'problem', place: `${at(name)}, line 1` },
    { type: 'message', raw: new TextEncoder().encode(eml('two')) },
  ])
})

test('an import that is killed goes on where it stopped', async () => {
  const subjects = Array.from({ length: 1200 }, (_, index) => String(index % 400))
  writeTree({ 'long.mbox': mbox(...subjects.map((it) => eml(it))) })
  const folder = await mail.folders.create('Long')
  const args = ['mail', 'import', 'long.mbox', '--folder', 'Long']
  const running = cli.start(args)
  await expect
    .poll(async () => (await folder.list()).length, { timeout: 60_000 })
    .toBeGreaterThan(0)
  await running.killAll()
  expect((await cli.json(args)).present).toBeGreaterThanOrEqual(500)
  expect(await subjectsIn(folder)).toEqual(subjects)
})

test('export and then import gives back the bytes, flags, dates and folders', async () => {
  const unit = fc.constantFrom(
    'From x\n',
    '>From y',
    '\n',
    '\r\n',
    'Bcc: z\n',
    'Status: R\n',
    '\xff',
  )
  const message = fc.record({
    raw: fc
      .string({ unit })
      .map((it) => Buffer.from(it, 'latin1'))
      .filter((it) => prepareForDelivery(it).length > 0),
    folder: fc.constantFrom('INBOX', '..', 'a.b/Zoë', 'cur'),
    flags: fc.subarray(['\\Seen', '\\Draft', '\\Deleted', '$Forwarded', 'Work']),
    received: fc.integer({ min: 0, max: 2e12 }),
  })
  async function contents(root, precision) {
    const all = []
    for (const { name, folder } of await foldersBeneath(root)) {
      for (const { uid, flags, received } of await folder.list()) {
        const time = Math.floor(received / precision)
        all.push([name.slice(root.length), flags.toSorted(), time, await folder.read(uid)])
      }
    }
    return all
  }
  let run = 0
  const property = fc.asyncProperty(fc.array(message, { minLength: 8 }), async (messages) => {
    const root = `Trip${run++}.`
    async function* findings() {
      for (const it of messages) {
        const folder = it.folder === 'INBOX' ? root : `${root}/${it.folder}`
        yield { ...it, type: 'message', place: '', folder }
      }
    }
    const whole = { added: messages.length, failed: 0 }
    expect(await importMail(mail.folders, findings())).toMatchObject(whole)
    const folders = (await foldersBeneath(root)).map((it) => ({
      ...it,
      name: it.name.slice(root.length + 1) || 'INBOX',
    }))
    for (const [format, open, precision] of [
      ['mbox', mboxWriter, 1000],
      ['maildir', maildirWriter, 1],
    ]) {
      const [path, writer] = [
        at(`trips/${format}${root}`),
        await open(at(`trips/${format}${root}`)),
      ]
      await exportMail(folders, writer).finally(writer.close)
      const totals = await importMail(mail.folders, findMail(path, format + root))
      expect(totals).toMatchObject(whole)
      expect(await contents(format + root, precision)).toEqual(await contents(root, precision))
    }
  })
  const numRuns = sized(1, 3)
  await fc.assert(property, { numRuns, endOnFailure: true })
  expect(readdirSync(at('trips'))).toHaveLength(2 * numRuns)
})

test("importing one's own export adds only what has gone since", async () => {
  const bob = (await mailUser(ring, 'bob')).mail
  for (const subject of ['twin', 'twin', 'moved', 'alike'])
    await bob.sendRaw(['bob'], Buffer.from(eml(subject, 'Message-ID: <1@b>\n')))
  await bob.takeIn()
  await bob.inbox.move([3], await bob.folders.create('Kept'))
  await bob.inbox.add(Buffer.from(eml('appended')))
  const folders = (await bob.folders.list()).map(({ id, name }) => ({
    name,
    folder: bob.folders.withId(id),
  }))
  const again = (path) => importMail(bob.folders, findMail(at(path)))
  for (const [path, open] of Object.entries({ 'own.mbox': mboxWriter, own: maildirWriter })) {
    const writer = await open(at(path))
    await exportMail(folders, writer).finally(writer.close)
    expect(await again(path)).toMatchObject({ added: 0, present: 9 })
  }
  // The same size and Message-ID as the others, which do not make it the same message.
  const sent = await bob.folders.open('Sent')
  await sent.delete([1, 4])
  expect(await again('own')).toMatchObject({ added: 2, present: 7 })
  expect(await again('own.mbox')).toMatchObject({ added: 0, present: 9 })
  expect(await subjectsIn(sent)).toEqual(['twin', 'moved', 'twin', 'alike'])
})

test('export never overwrites', async () => {
  writeTree({ 'taken/file': 'mine' })
  await mail.inbox.add(Buffer.from(eml('out')), { received: Date.UTC(2021, 0, 5) })
  const exported = (path) => cli.run(['mail', 'export', path, '--folder', 'INBOX'])
  const results = await Promise.all(['taken', 'taken/file', 'new.mbox'].map(exported))
  expect(results.map(({ code }) => code)).toEqual([1, 1, 0])
  expect(results[0].stderr).toMatch(/never overwrites/)
  expect(readdirSync(at('taken'))).toEqual(['file'])
  expect(readFileSync(at('taken/file'), 'utf8')).toBe('mine')
  expect(readFileSync(at('new.mbox'), 'utf8')).toBe(
    `From MAILER-DAEMON Tue Jan  5 00:00:00 2021\n${eml('out')}\n`,
  )
})
