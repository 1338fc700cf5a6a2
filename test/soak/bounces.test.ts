import { afterAll, expect, test } from 'vitest'
import { Mail } from '#mail'
import { atEveryStep } from '../support/crash.ts'
import { blankCopyOf } from '../support/devices.ts'
import { mailUser, note, received, subjectsIn } from '../support/mail.ts'
import { startRing } from '../support/ring.ts'

const ring = await startRing()
afterAll(() => ring.stop())

async function reportsOn(subject, mail) {
  const reports = (await received(mail)).filter((it) => it.subject === `Undelivered: ${subject}`)
  for (const { uid } of reports)
    expect(Buffer.from(await mail.inbox.read(uid)).toString()).toContain(note(subject).toString())
  return reports
}

test('a send that fails is reported once, at whatever step its sender dies', async () => {
  const alice = await mailUser(ring, 'alice')
  await ring.admin.groups.create('void')
  await alice.mail.sendRaw(['void'], note('First'))
  const sent = await alice.mail.folders.open('Sent')
  const deaths = await atEveryStep(async (step, attempt) => {
    const subject = `Send ${step}`
    await attempt(alice.storage, async (options) => {
      await (await alice.openMail(options)).sendRaw(['void'], note(subject))
    })
    const ringpost = await alice.open()
    const mail = new Mail(ringpost)
    await ringpost.outbox.flush()
    const accepted = (await subjectsIn(sent)).filter((it) => it === subject)
    expect(await reportsOn(subject, mail), subject).toHaveLength(accepted.length)
  })
  expect(deaths).toBeGreaterThan(20)
}, 300_000)

test("a deleted recipient's mail comes back once, though another device takes over", async () => {
  const bob = await mailUser(ring, 'bob')
  const other = await bob.openMail({ storage: await blankCopyOf(bob.storage) })
  const deaths = await atEveryStep(async (step, attempt) => {
    const name = `gone${step}`
    await ring.user(name)
    await bob.mail.sendRaw([name], note(name))
    await ring.admin.names.delete(name)
    await attempt(bob.storage, async (options) => (await bob.openMail(options)).pending())
    expect(await other.pending()).toEqual([])
    expect(await reportsOn(name, other), name).toHaveLength(1)
  })
  expect(deaths).toBeGreaterThan(20)
}, 300_000)
