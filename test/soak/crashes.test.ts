import { afterAll, expect, test } from 'vitest'
import { Mail } from '#mail'
import { MemoryStorage } from '#sdk'
import { atEveryStep } from '../support/crash.ts'
import { blankCopyOf } from '../support/devices.ts'
import { mailUser, note, received, withoutTrace } from '../support/mail.ts'
import { startRing } from '../support/ring.ts'

const ring = await startRing()
const alice = await mailUser(ring, 'alice')
const bob = await mailUser(ring, 'bob')
afterAll(() => ring.stop())

const titled = (subject, messages) => messages.filter((it) => it.subject === subject)
const both = (work) => Promise.all([work(), work()])

async function flush(user) {
  const ringpost = await user.open()
  new Mail(ringpost)
  return ringpost.outbox.flush()
}

test('a send that dies at any step never began, or is finished exactly once', async () => {
  const sent = await alice.mail.folders.open('Sent')
  // So that every try has the same steps.
  await alice.mail.sendRaw(['bob'], note('First'))
  let finished = 0
  const deaths = await atEveryStep(async (step, attempt) => {
    const subject = `Send ${step}`
    await attempt(alice.storage, async (options) => {
      await (await alice.openMail(options)).sendRaw(['bob'], note(subject))
    })
    const waiting = await alice.ringpost.outbox.list()
    // Bob may well take the first copy before the second is sent.
    const early = titled(subject, await received(bob.mail))
    await both(() => flush(alice))

    const copies = titled(subject, await received(bob.mail))
    const saved = finished > 0 || waiting.length > 0
    expect(copies, subject).toHaveLength(saved ? 1 : 0)
    expect(titled(subject, await sent.list()), subject).toHaveLength(copies.length)
    expect(copies.slice(0, early.length)).toEqual(early)
    expect(await alice.ringpost.outbox.list()).toEqual([])
    for (const { uid } of copies) {
      expect(withoutTrace(await bob.mail.inbox.read(uid))).toEqual(note(subject))
      finished++
    }
  })
  expect(deaths).toBeGreaterThan(12)
  expect(finished).toBeGreaterThan(8)
})

test.each([
  ['alone', async () => {}, 12],
  ['beside another client', (mail) => mail.takeIn(), 1],
])('a take-in that dies at any step, %s, leaves each mail once', async (how, meanwhile, least) => {
  const rival = await bob.openMail({ storage: await blankCopyOf(bob.storage) })
  const deaths = await atEveryStep(async (step, attempt) => {
    const subject = `Take ${step} ${how}`
    await alice.mail.sendRaw(['bob'], note(subject))
    await Promise.all([
      attempt(bob.storage, async (options) => (await bob.openMail(options)).takeIn()),
      meanwhile(rival),
    ])
    const early = await rival.inbox.list()
    const [here, there] = await Promise.all([bob.openMail().then(received), received(rival)])
    expect(titled(subject, here), subject).toHaveLength(1)
    expect(there).toEqual(here)
    expect(here.slice(0, early.length)).toEqual(early)
    expect(await bob.ringpost.inbox.isEmpty('mail')).toBe(true)
  })
  expect(deaths).toBeGreaterThan(least)
})

test('a move that dies at any step loses nothing, and repeating it gives the same UID', async () => {
  const open = (mail) => Promise.all(['Drafts', 'Archive'].map((it) => mail.folders.open(it)))
  const [drafts, archive] = await open(bob.mail)
  let moves = 0
  const deaths = await atEveryStep(async (step, attempt) => {
    const subject = `Move ${step}`
    const uid = await drafts.add(note(subject))
    const move = async (options) => {
      const [from, to] = await open(await bob.openMail(options))
      return from.move([uid], to)
    }
    await attempt(bob.storage, move)
    const anywhere = [...(await drafts.list()), ...(await archive.list())]
    expect(titled(subject, anywhere).length, subject).toBeGreaterThan(0)

    const moved = ++moves
    expect(await both(move)).toEqual([[moved], [moved]])
    expect(await drafts.list()).toEqual([])
    expect(titled(subject, await archive.list())).toMatchObject([{ uid: moved }])
    expect(Buffer.from(await archive.read(moved))).toEqual(note(subject))
  })
  expect(deaths).toBeGreaterThan(12)
})

test('a disk that fails during a send leaves the mail waiting, not failed', async () => {
  let failing = false
  class Disk extends MemoryStorage {
    async delete(key) {
      if (failing) throw new Error('Input/output error')
      return super.delete(key)
    }
  }
  const carol = await mailUser(ring, 'carol', { storage: new Disk() })
  failing = true
  const item = await carol.mail.sendRaw(['bob'], note('Disk'))
  expect(item).toMatchObject({ state: 'waiting', problem: 'Input/output error' })
  failing = false
  expect(await flush(carol)).toMatchObject([{ state: 'done' }])
  expect(titled('Disk', await received(bob.mail))).toHaveLength(1)
})
