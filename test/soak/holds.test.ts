/** Whatever can still be reached has a live hold: each test lets collection run, and then reads. */
import { randomBytes } from 'node:crypto'
import { afterAll, beforeAll, describe, expect, test, vi } from 'vitest'
import { Gateway } from '#gateway'
import { Mail } from '#mail'
import { newId, Ringpost, RingpostError } from '#sdk'
import { DAY } from '#shared/limits'
import { sendReport } from '../../clients/apps/mail/delivery/returns.ts'
import { Tracker } from '../../clients/apps/mail/delivery/tracker.ts'
import { startAgingRing, usageOf } from '../support/aging-ring.ts'
import { backUp, destroy } from '../support/backup.ts'
import { blankCopyOf, copyOf, deleteCache } from '../support/devices.ts'
import { enrolGateway } from '../support/gateway.ts'
import { digest, mailUser, messageWith, note, received, withoutTrace } from '../support/mail.ts'

const ring = await startAgingRing()
afterAll(() => ring.stop())
const [alice, bob, carol] = await Promise.all(
  ['alice', 'bob', 'carol'].map((name) => mailUser(ring, name)),
)

/** Large enough to be stored once, so that every copy and every repeat shares its block. */
const largeMessage = () => messageWith(randomBytes(20_000))
const uidsIn = async (folder) => (await folder.list()).map(({ uid }) => uid)
const empty = async (folder) => folder.delete(await uidsIn(folder))
const newDevice = async (user) => user.open({ storage: await blankCopyOf(user.storage) })
const readAll = async (folder) => folder.readAll(await uidsIn(folder))
const drop = () => Promise.reject(new TypeError('The network went away'))
/** Options for a client whose requests to one route are lost, or else only their answers. */
const losing = (route, { answer = false } = {}) => ({
  retries: 0,
  fetch: (url, init) => {
    if (!String(url).endsWith(route)) return fetch(url, init)
    return answer ? fetch(url, init).then(drop) : drop()
  },
})

/** Takes in what waits, a year on, and returns it as a new device reads it. */
async function arrivalsAfterAYear(user) {
  await ring.sweepIn(365)
  const mail = new Mail(await newDevice(user))
  expect((await mail.takeIn()).setAside).toEqual([])
  const messages = await readAll(mail.inbox)
  await empty(mail.inbox)
  return messages
}

test('each copy of some mail outlives all the others', async () => {
  const raw = largeMessage()
  const { folders } = bob.mail
  await alice.mail.sendRaw(['alice', 'bob'], raw)
  const [{ uid }] = await received(bob.mail)
  const [kept, doomed] = [await folders.create('Kept'), await folders.create('Doomed')]
  await bob.mail.forward(bob.mail.inbox, uid, { to: ['carol'] })
  await doomed.move(await bob.mail.inbox.copy([uid, uid], doomed), doomed)
  await doomed.addAll([1, 2].map(() => ({ raw, id: 'imported twice' })))
  await bob.mail.inbox.move(await doomed.move(await uidsIn(doomed), bob.mail.inbox), kept)
  await kept.copy(await uidsIn(kept), doomed)
  await folders.rename('Kept', 'Renamed')
  await folders.delete('Doomed')
  await received(alice.mail)
  for (const { mail } of [alice, bob])
    for (const name of ['INBOX', 'Sent']) await empty(await mail.folders.open(name))
  await folders.reclaim({ idleMs: 0 })

  await ring.sweepIn(8)
  const renamed = await new Mail(await newDevice(bob)).folders.open('Renamed')
  const [delivered, imported] = await readAll(renamed)
  expect([withoutTrace(delivered), imported].map(digest)).toEqual([digest(raw), digest(raw)])
  await folders.delete('Renamed')
  const [forwarded] = await arrivalsAfterAYear(carol)
  expect(Buffer.from(forwarded).includes(raw)).toBe(true)
})

describe('a forward that waits while its original is deleted and collected', () => {
  /** Returns the outbox once the ring is back. With `opened`, the device has read the original. */
  async function forwardLate(raw, { opened }) {
    const uid = await bob.mail.inbox.add(raw)
    const storage = await blankCopyOf(bob.storage)
    const mail = await bob.openMail({ storage, ...losing('blocks/put') })
    if (opened) await mail.inbox.read(uid)
    const { manifest } = await mail.inbox.entry(uid)
    const item = await mail.forward(mail.inbox, uid, { to: ['carol'] })
    expect(item.state).toBe('waiting')
    await empty(bob.mail.inbox)
    await ring.sweepIn(8)
    expect(await ring.keptOf(manifest.sources)).toEqual([])
    await deleteCache(storage)
    const ringpost = await bob.open({ storage })
    new Mail(ringpost)
    return ringpost.outbox
  }

  test('goes with the copy that the device had', async () => {
    const raw = largeMessage()
    const outbox = await forwardLate(raw, { opened: true })
    expect(await outbox.flush()).toMatchObject([{ state: 'done' }])
    const [forwarded] = await arrivalsAfterAYear(carol)
    expect(Buffer.from(forwarded).includes(raw)).toBe(true)
    await empty(await bob.mail.folders.open('Sent'))
  })

  test('stays in the outbox, and says why, if the device never had one', async () => {
    const outbox = await forwardLate(largeMessage(), { opened: false })
    const problem = expect.stringContaining('The forwarded message has been deleted')
    expect(await outbox.flush()).toMatchObject([{ state: 'failed', problem }])
    expect(await carol.mail.hasNewMail()).toBe(false)
  })
})

describe('a repeat that reaches someone whom the first try missed', () => {
  /** Has the next push refused by the inbox of `user`, and by no other. */
  function refuseOnce({ notices }, { ringpost: { account, name } }) {
    const push = Object.getPrototypeOf(notices).push.bind(notices)
    vi.spyOn(notices, 'push').mockImplementationOnce(async function* (kind, message, accounts) {
      const others = accounts.filter((it) => it !== account)
      yield* push(kind, message, others)
      yield { reached: [], failures: [{ address: name, account, cause: 'refused' }] }
    })
  }

  test('keeps outside mail, and nothing of the tries that failed', async () => {
    const ringpost = await Ringpost.open({ storage: (await enrolGateway(ring)).storage })
    const gateway = await Gateway.open(ringpost)
    const content = largeMessage()
    const mail = { from: 'far@elsewhere.test', to: [bob.name, carol.name], content }
    const used = await usageOf(ringpost)
    refuseOnce(ringpost, carol)
    await expect(gateway.receive({ ...mail, to: [carol.name] })).rejects.toThrow('No inbox')
    expect(await usageOf(ringpost)).toBe(used)
    refuseOnce(ringpost, carol)
    await expect(gateway.receive(mail)).rejects.toThrow(carol.name)
    await gateway.receive(mail)
    await received(bob.mail)
    await empty(bob.mail.inbox)
    const [message] = await arrivalsAfterAYear(carol)
    expect(Buffer.from(message).includes(content)).toBe(true)
  })

  test('keeps the mail that a report encloses', async () => {
    const raw = largeMessage()
    const { manifest } = await alice.mail.inbox.entry(await alice.mail.inbox.add(raw))
    const about = { time: Date.now(), subject: 'A file', messageId: null, shown: null }
    const returnTo = [bob, carol].map(({ ringpost }) => ringpost.account)
    const dispatch = { ...about, postmark: newId(), manifest, returnTo }
    const report = { id: newId(), failures: [{ address: 'gone@example.test', cause: 'deleted' }] }
    refuseOnce(alice.ringpost, carol)
    await sendReport(alice.ringpost, dispatch, report)
    await sendReport(alice.ringpost, dispatch, report)
    await received(bob.mail)
    for (const { mail } of [alice, bob]) await empty(mail.inbox)
    const [message] = await arrivalsAfterAYear(carol)
    expect(Buffer.from(message).includes(raw)).toBe(true)
  })

  test('is not made after a crash, once they have been reported on', async () => {
    const { fail } = Tracker.prototype
    let crashed = alice.storage
    const spy = vi.spyOn(Tracker.prototype, 'fail').mockImplementation(async function (...given) {
      await fail.apply(this, given)
      crashed = await copyOf(alice.storage)
    })
    refuseOnce(alice.ringpost, carol)
    await alice.mail.sendRaw(['carol'], largeMessage()).finally(() => spy.mockRestore())

    const ringpost = await alice.open({ storage: crashed })
    const { inbox } = new Mail(ringpost)
    expect(await ringpost.outbox.flush()).toMatchObject([{ state: 'done' }])
    expect(await received(carol.mail)).toEqual([])
    expect(await received(alice.mail)).toMatchObject([{ subject: 'Undelivered: A file' }])
    await empty(inbox)
  })

  test('is not made after a crash that came before the report, which is still sent', async () => {
    const spy = vi.spyOn(Tracker.prototype, 'fail').mockImplementation(async (_, failures) => {
      if (failures.length > 0) throw new Error('Killed')
    })
    refuseOnce(alice.ringpost, carol)
    const sending = alice.mail.sendRaw(['carol'], largeMessage()).finally(() => spy.mockRestore())
    expect(await sending).toMatchObject({ state: 'waiting', problem: 'Killed' })
    expect(await alice.ringpost.outbox.flush()).toMatchObject([{ state: 'done' }])
    expect(await received(carol.mail)).toEqual([])
    expect(await received(alice.mail)).toMatchObject([{ subject: 'Undelivered: A file' }])
    await empty(alice.mail.inbox)
  })

  test('is not made for overdue mail whose report met an outage, which is still sent', async () => {
    const later = Date.now() + 6 * DAY
    const clock = vi.spyOn(Date, 'now')
    const spy = vi.spyOn(Tracker.prototype, 'fail').mockImplementationOnce(async () => {
      clock.mockReturnValueOnce(later)
      throw new RingpostError('unavailable', 'No majority')
    })
    refuseOnce(alice.ringpost, carol)
    const item = await alice.mail.sendRaw(['carol'], largeMessage()).finally(() => {
      for (const it of [spy, clock]) it.mockRestore()
    })
    expect(item.state).toBe('done')
    expect(await received(alice.mail)).toMatchObject([{ subject: 'Undelivered: A file' }])
    await empty(alice.mail.inbox)
  })

  test("keeps a notice's data", async () => {
    const { notices, outbox, store } = alice.ringpost
    const { reference, hold } = await store.put(randomBytes(8))
    const references = [reference]
    refuseOnce(alice.ringpost, carol)
    const sending = notices.send({ kind: 'photo', to: ['carol'], content: null, references })
    await expect(sending).rejects.toThrow('refused it')
    expect(await outbox.flush({ retryFailed: true })).toMatchObject([{ state: 'done' }])
    await store.release([{ references, hold }])
    await ring.sweepIn(365)
    expect(await carol.ringpost.store.get(reference)).toHaveLength(8)
  })
})

describe('work from before a restore', () => {
  const [draft, letter] = [note('draft'), largeMessage()]
  let witness = carol.storage

  beforeAll(async () => {
    await (await alice.ringpost.channels.create('game')).document.set('/score', 'old')
    const backup = await backUp(ring)

    const player = await alice.open(losing('blocks/release'))
    await player.channels.open('game').document.set('/score', 'lost')
    expect(await player.outbox.list()).toMatchObject([{ kind: 'channel clean-up' }])

    const sender = await bob.openMail(losing('queues/push'))
    expect(await sender.sendRaw(['alice'], letter)).toMatchObject({ state: 'waiting' })

    witness = await copyOf(carol.storage)
    const writer = await carol.openMail(losing('heads/write', { answer: true }))
    await expect((await writer.folders.open('Drafts')).add(draft)).rejects.toThrow()
    await readAll(await new Mail(await carol.open({ storage: witness })).folders.open('Drafts'))

    await destroy(ring, 3)
    await ring.admin.backups.restore([backup])
  })

  test('releases no chunk of the version that came back', async () => {
    const ringpost = await alice.open()
    await ringpost.rollback.accept()
    expect(await ringpost.outbox.flush()).toMatchObject([{ state: 'done' }])
    await ring.sweepIn(8)
    expect(await (await newDevice(alice)).channels.open('game').document.get('/score')).toBe('old')
  })

  test('uploads mail again that is still to be sent', async () => {
    const ringpost = await bob.open()
    await ringpost.rollback.accept()
    const sent = await new Mail(ringpost).folders.open('Sent')
    expect(await ringpost.outbox.flush()).toMatchObject([{ state: 'done' }])
    expect((await readAll(sent)).map(digest)).toEqual([digest(letter)])
    await empty(sent)
    expect((await arrivalsAfterAYear(alice)).map(withoutTrace).map(digest)).toEqual([
      digest(letter),
    ])
  })

  test('releases no mail that another device puts back', async () => {
    const writer = await carol.open()
    await writer.rollback.accept()
    expect(await new Mail(writer).folders.reclaim({ idleMs: 0 })).toBe(1)
    const other = await carol.open({ storage: witness })
    await other.rollback.putBack()
    await (await new Mail(other).folders.open('Drafts')).list()
    await ring.sweepIn(8)
    const drafts = await new Mail(await newDevice(carol)).folders.open('Drafts')
    expect((await readAll(drafts)).map(digest)).toEqual([digest(draft)])
  })

  test('does not keep later work from releasing', async () => {
    const { inbox } = await alice.openMail()
    const { manifest } = await inbox.entry(await inbox.add(note('brief')))
    await empty(inbox)
    await ring.sweepIn(8)
    expect(await ring.keptOf(manifest.sources)).toEqual([])
  })
})
