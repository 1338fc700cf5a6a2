import { randomBytes } from 'node:crypto'
import { afterAll, describe, expect, test } from 'vitest'
import { join, linkDevice, MemoryStorage, newId, Ringpost, recover } from '#sdk'
import { CBOR_TYPE } from '#shared/api/route'
import { batchScope, readBatch } from '#shared/batch'
import { encode } from '#shared/cbor'
import { entryLocator, readChange } from '#shared/directory/change'
import { hash } from '#shared/hash'
import { readHead } from '#shared/head'
import { EMPTY_LOG, extendLog } from '#shared/log'
import { Signer } from '../../clients/sdk/crypto/signer.ts'
import { proposeChange } from '../../clients/sdk/identity/entry-writer.ts'
import { InviteCode, parseCode } from '../../clients/sdk/identity/invite-code.ts'
import { openNotice, sealNotice } from '../../clients/sdk/notices/format.ts'
import { blankCopyOf, deleteCache, sessionOf } from '../support/devices.ts'
import { fill, lines } from '../support/lines.ts'
import { linkedTo } from '../support/linked.ts'
import { mailUser, note } from '../support/mail.ts'
import { fromCbor, Network } from '../support/network.ts'
import { outcome } from '../support/outcome.ts'
import { startRing } from '../support/ring.ts'

const ring = await startRing()
const alice = await mailUser(ring, 'alice')
const bob = await mailUser(ring, 'bob')
const carol = await mailUser(ring, 'carol')
const session = await sessionOf(alice.storage)
afterAll(() => ring.stop())

const caught = (promise, words) =>
  expect(promise).rejects.toMatchObject({
    code: 'tampering',
    message: expect.stringMatching(words),
  })
const headAt = async (locator) => (await session.heads.read([locator]))[0].head.signed
const flipLast = (bytes) => bytes.with(-1, bytes.at(-1) ^ 1)
const answering = (value) => new Response(encode(value), { headers: { 'content-type': CBOR_TYPE } })

/** A network on which the head at `locator` reads as `head`. */
function serving({ owner, label }, head) {
  const network = new Network()
  network.lie('heads/read', ({ heads }, request) => ({
    heads: request.heads.map((it, index) =>
      it.owner === owner && it.label === label ? { head, stale: false } : heads[index],
    ),
  }))
  return network
}

async function logOn(storage, name, fetch) {
  return (await alice.open({ storage, fetch, retries: 0 })).log(name, lines)
}

/** An edge that tells a second device that its writes won, and keeps them on a branch of its own. */
async function forkOf(name, write) {
  const blocks = new Map()
  let head = null
  const branching = async (url, init) => {
    if (!url.endsWith('heads/write')) return fetch(url, init)
    const request = fromCbor(init.body)
    const extended = await extendLog(head ? readHead(head).content : before, request.frames)
    for (const block of extended.blocks) blocks.set(await hash(block), block)
    head = request.head
    return answering({ head: 'written' })
  }
  const log = await logOn(await blankCopyOf(alice.storage), name, branching)
  await log.read()
  const [reading] = await session.heads.read([log.locator])
  const before = reading.head?.content ?? EMPTY_LOG
  await write(log)

  const network = serving(log.locator, head)
  return async (url, init) => {
    if (!url.endsWith('blocks/get')) return network.fetch(url, init)
    const wanted = fromCbor(init.body).blocks.map(({ handle }) => blocks.get(handle))
    return wanted.every(Boolean) ? answering({ blocks: wanted }) : fetch(url, init)
  }
}

describe.each([
  ['with its cache', async () => {}],
  ['with its cache deleted', deleteCache],
])('a device %s', (situation, prepare) => {
  test('reports a log that is rolled back, withheld, damaged or swapped', async () => {
    const storage = await blankCopyOf(alice.storage)
    const name = `rollback ${situation}`
    const [log, other] = [await logOn(storage, name), await logOn(storage, `other ${situation}`)]
    await log.append(['one'])
    const old = await headAt(log.locator)
    await log.append(['two'])
    await fill(other, 3, 1)
    await prepare(storage)
    for (const [head, words] of [
      [old, /rolled back.* seen version 2, and was given 1/],
      [null, /rolled back.* given none/],
      [flipLast(await headAt(log.locator)), /forged or damaged/],
      [await headAt(other.locator), /forged or damaged/],
    ]) {
      const victim = await logOn(storage, name, serving(log.locator, head).fetch)
      await caught(victim.read({ orCached: true }), words)
      await caught(victim.append(['three']), words)
    }
    expect(await (await logOn(storage, name)).read()).toEqual(['one', 'two'])
  })

  test.each([
    ['at the same version', (log) => fill(log, 1, 1)],
    ['one version later', (log) => fill(log, 2, 1)],
    ['several versions later', (log) => fill(log, 5, 1)],
    ['behind a snapshot', (log) => fill(log, 12_000, 4000)],
  ])('reports a fork %s, and shows nothing of it', async (where, write) => {
    const storage = await blankCopyOf(alice.storage)
    const name = `fork ${where} ${situation}`
    const log = await logOn(storage, name)
    await log.append(['common'])
    let edge = await forkOf(name, write)
    await log.append(['true'])
    await prepare(storage)

    const victim = await logOn(storage, name, (url, init) => edge(url, init))
    await caught(victim.read(), /differs from the one seen/)
    expect(victim.state.length).toBeLessThanOrEqual(2)
    edge = fetch
    expect(await victim.read()).toEqual(['common', 'true'])
  })
})

/** The head that a claim of the code would write, had the ring not been kept from seeing it. */
async function unwrittenClaim(code) {
  let head = null
  const keeping = async (_, init) => {
    head = fromCbor(init.body).head
    throw new Error('Kept from the ring')
  }
  const joining = join(code, { storage: new MemoryStorage(), fetch: keeping, retries: 0 })
  await expect(joining).rejects.toThrow('Kept from the ring')
  return head
}

describe('a certificate', () => {
  async function expectNothingSent(head, words) {
    const network = serving(entryLocator(bob.name), head)
    const storage = await blankCopyOf(alice.storage)
    const mail = await alice.openMail({ storage, fetch: network.fetch })
    await caught(mail.sendRaw(['bob'], note('Secret')), words)
    expect(network.requestsTo('queues/push')).toEqual([])
  }

  test("is not swapped for another member's", async () => {
    await expectNothingSent(await headAt(entryLocator(carol.name)), /forged or damaged/)
  })

  test('is not swapped for one of the same name from another authority', async () => {
    const other = await startRing()
    const head = await unwrittenClaim(await other.admin.invite('bob')).finally(other.stop)
    await expectNothingSent(head, /forged or damaged/)
  })

  test('once seen, is not swapped for another that the authority allowed, nor withheld', async () => {
    const rival = await unwrittenClaim(await ring.admin.invite('dave'))
    const dave = await ring.user('dave')
    await alice.mail.sendRaw(['dave'], note('Hello'))
    await deleteCache(alice.storage)
    for (const head of [rival, null]) {
      const mail = await alice.openMail({ fetch: serving(entryLocator(dave.name), head).fetch })
      await caught(mail.sendRaw(['dave'], note('Secret')), /entry of dave/)
    }
  })
})

test.each([
  ['damaged', ([first, second]) => [flipLast(first), second]],
  ['cut short', ([first, second]) => [first, second.subarray(1)]],
  ['out of order', (blocks) => blocks.toReversed()],
  ['left out', ([first]) => [first]],
])('a block that is %s is refused', async (_, alter) => {
  const network = new Network()
  const { store } = await alice.open({ fetch: network.fetch })
  const { reference } = await store.put(randomBytes(1_100_000))
  network.lie('blocks/get', ({ blocks }) => ({ blocks: alter(blocks) }))
  await expect(store.get(reference)).rejects.toMatchObject({
    code: 'damaged_block',
    message: expect.stringMatching(/damaged copy of block/),
  })
})

test('a notice that the edge delivers again after it was taken is dropped', async () => {
  const network = new Network()
  const mail = await carol.openMail({ fetch: network.fetch })
  await alice.mail.sendRaw(['carol'], note('Once'))
  await mail.takeIn()
  network.lie('queues/peek', () => fromCbor(network.exchanges[0].response))
  expect(await mail.takeIn()).toEqual({ taken: 0, replayed: 1, setAside: [] })
  const newDevice = await carol.openMail({
    storage: await blankCopyOf(carol.storage),
    fetch: network.fetch,
  })
  expect(await newDevice.takeIn()).toEqual({ taken: 0, replayed: 1, setAside: [] })
})

test('a notice of another kind is not taken for mail', async () => {
  const [person] = await session.directory.lookup([carol.name], { maxAge: 0 })
  const message = { recipients: [], time: 0, postmark: newId(), references: [], content: null }
  const batch = await readBatch(await sealNotice(session, 'other', message, person))
  const recipient = await sessionOf(carol.storage)
  expect(await outcome(openNotice(recipient, 'other', batch))).toBe('ok')
  expect(await outcome(openNotice(recipient, 'mail', batch))).toBe('undecryptable')
})

describe('a device that is linked', () => {
  test('is held to all that the other one had seen', async () => {
    const log = alice.ringpost.log('checkpoint', lines)
    await log.append(['one'])
    await alice.ringpost.groups.create('team', { members: ['bob', 'carol'] })
    const team = entryLocator('team@example.test')
    const [oldLog, oldTeam] = [await headAt(log.locator), await headAt(team)]
    await log.append(['two'])
    await alice.ringpost.groups.remove('team', ['carol'])

    const { storage, ringpost } = await linkedTo(alice.ringpost)
    const behind = (...lie) => Ringpost.open({ storage, fetch: serving(...lie).fetch })
    await caught((await behind(log.locator, oldLog)).log('checkpoint', lines).read(), /rolled back/)
    await caught((await behind(team, oldTeam)).groups.members('team'), /rolled back/)
    expect(await ringpost.groups.members('team')).toEqual([bob.name])
    const { entries } = (await sessionOf(storage)).heads.generations
    expect(await entries.get(team.owner)).toMatchObject({ head: await headAt(team) })
  })

  test('does not join a past in which a stolen device was never removed', async () => {
    const erin = await ring.user('erin')
    const stolen = await linkedTo(erin.ringpost)
    const entry = entryLocator(erin.name)
    const before = await headAt(entry)
    await erin.ringpost.devices.remove(stolen.id)
    const { code, linked } = await erin.ringpost.devices.link()
    const fetch = serving(entry, before).fetch
    await caught(linkDevice(code, { storage: new MemoryStorage(), fetch }), /rolled back/)
    await linked
  })

  test('is the one that has the code, whatever keys the edge shows', async () => {
    const network = new Network()
    const { devices } = await carol.open({ fetch: network.fetch })
    const { signer } = session.identity.voice
    network.lie('queues/peek', async ({ batches, ...rest }) => {
      const forgeries = batches.map(async (batch) => {
        const { signed: _signed, bodyHash: _hash, id: _id, ...body } = await readBatch(batch)
        const sealed = encode({ ...fromCbor(body.sealed), key: signer.key })
        return signer.signBody(batchScope(ring.authority, body.queue), { ...body, sealed })
      })
      return { ...rest, batches: await Promise.all(forgeries) }
    })
    const { code, linked } = await devices.link()
    const givingUp = new AbortController()
    const joining = linkDevice(code, { storage: new MemoryStorage(), signal: givingUp.signal })
    expect(await outcome(linked)).toBe('bad_signature')
    givingUp.abort(new Error('Given up'))
    await expect(joining).rejects.toThrow('Given up')
    expect(await devices.list()).toHaveLength(1)
  })
})

test('a phrase does not recover into another claim of the name, though that copies its key', async () => {
  const code = await ring.admin.invite('fay')
  const actionIn = (head) => readChange(readHead(head).content.open[0]).action
  const rival = actionIn(await unwrittenClaim(code))
  const { name, recoveryPhrase } = await join(code, { storage: new MemoryStorage() })
  const { recovery } = actionIn(await headAt(entryLocator(name)))
  const wraps = rival.userKey.wraps.with(1, { ...rival.userKey.wraps[1], key: recovery.key })
  const action = { ...rival, recovery, userKey: { ...rival.userKey, wraps } }

  const signer = await Signer.fromSeed(parseCode('invite', InviteCode, code).seed)
  const { connection, heads } = await sessionOf(await blankCopyOf(alice.storage), {
    fetch: async () => answering({ head: 'written' }),
  })
  const voice = { signer, by: { key: signer.key } }
  const claim = { name, base: null, action, basis: [], voice }
  const { head } = await proposeChange(connection, heads, claim)
  const { fetch } = serving(entryLocator(name), head.signed)
  const options = { storage: new MemoryStorage(), name, url: ring.url, fetch }
  await caught(recover(recoveryPhrase, options), /that this phrase did not make/)
})
