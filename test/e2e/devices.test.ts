import { afterAll, afterEach, expect, test, vi } from 'vitest'
import { Mail } from '#mail'
import { linkDevice, MemoryStorage, Ringpost, recover } from '#sdk'
import { readBatch } from '#shared/batch'
import { BODY_HASH_HEADER } from '#shared/body-hash'
import { headScope } from '#shared/head'
import { MINUTE } from '#shared/limits'
import { changeEntryAs } from '../../clients/sdk/directory/editor.ts'
import { recoveryKeys } from '../../clients/sdk/identity/phrase.ts'
import { openerFor, rotation, unlock } from '../../clients/sdk/identity/user-keys.ts'
import { socketLink } from '../../clients/sdk/live/socket-link.ts'
import { inboxOf, openNotice } from '../../clients/sdk/notices/format.ts'
import { sessionOf } from '../support/devices.ts'
import { lines } from '../support/lines.ts'
import { linkedTo } from '../support/linked.ts'
import { mailUser, received } from '../support/mail.ts'
import { Network } from '../support/network.ts'
import { outcome } from '../support/outcome.ts'
import { startRing } from '../support/ring.ts'

const ring = await startRing()
afterAll(() => ring.stop())
afterEach(() => vi.useRealTimers())
const bob = await mailUser(ring, 'bob')

/** From a new process, whose view of the recipient is fresh. */
const send = async (to, subject) =>
  (await bob.openMail()).send({ to: [to], subject, text: subject })

async function mailOf(ringpost) {
  const mail = new Mail(ringpost)
  return (await received(mail)).map(({ subject }) => subject)
}

async function recovered({ name }, phrase, options = {}) {
  const storage = new MemoryStorage()
  await recover(phrase, { storage, name, url: ring.url, ...options })
  return Ringpost.open({ storage })
}

/** An edge that does whatever it is asked: every request is made again with `session`'s key. */
function onBehalfOf({ connection }) {
  return async (url, { headers, body, ...init }) => {
    const bodyHash = headers[BODY_HASH_HEADER]
    const authorization = await connection.transport.authorize(
      'POST',
      new URL(url),
      bodyHash,
      connection.voice,
    )
    return fetch(url, { ...init, body, headers: { ...headers, authorization } })
  }
}

test('a linked or recovered device reads all earlier mail, under every earlier key', async () => {
  const ann = await ring.user('ann')
  await send('ann', 'Filed')
  await mailOf(ann.ringpost)
  await send('ann', 'Waiting')
  await ann.ringpost.devices.remove((await linkedTo(ann.ringpost)).id)
  await send('ann', 'Later')

  const phone = await linkedTo(ann.ringpost)
  const all = ['Filed', 'Waiting', 'Later']
  expect(await mailOf(phone.ringpost)).toEqual(all)
  const laptop = await recovered(ann, ann.recoveryPhrase, { deviceTitle: 'laptop' })
  expect(await mailOf(laptop)).toEqual(all)
  expect(await laptop.devices.list()).toMatchObject([
    { current: false },
    { id: phone.id, title: 'phone' },
    { title: 'laptop', current: true },
  ])
  expect(await outcome(recovered(ann, bob.recoveryPhrase))).toBe('unauthenticated')
})

test('a link code works once, and expires', async () => {
  const { devices } = bob.ringpost
  const use = (code) => outcome(linkDevice(code, { storage: new MemoryStorage() }))
  expect(await use((await linkedTo(bob.ringpost)).code)).toBe('invite_expired')
  const { code, linked } = await devices.link({ validFor: 1 })
  expect(await outcome(linked)).toBe('invite_expired')
  expect(await use(code)).toBe('invite_expired')
  expect(await outcome(devices.link({ validFor: 2 ** 31 }))).toBe('malformed')
  expect(await devices.list()).toHaveLength(2)
})

test("a removed device is refused, loses its socket, and can't read later mail even from the ring's storage", async () => {
  const cleo = await ring.user('cleo')
  const phone = await linkedTo(cleo.ringpost)
  const { connection } = await sessionOf(phone.storage)
  const sockets = []
  const openSocket = (...values) => sockets[sockets.push(new WebSocket(...values)) - 1]
  const open = () => socketLink(connection, openSocket, vi.fn(), new AbortController().signal)
  const link = await open()
  await send('cleo', 'Before')
  expect(await outcome(phone.ringpost.devices.remove(phone.id))).toBe('forbidden')
  expect(sockets[0].readyState).toBe(WebSocket.OPEN)
  await cleo.ringpost.devices.remove(phone.id)
  await expect.poll(() => sockets[0].readyState, { timeout: 30_000 }).not.toBe(WebSocket.OPEN)
  link.close()
  expect(await open()).toBeNull()
  expect(await outcome(mailOf(phone.ringpost))).toBe('unauthenticated')
  await send('cleo', 'After')

  // The thief has all that the ring stores, and code that tries every key that the device can reach.
  const insider = await sessionOf(cleo.storage)
  const thief = await sessionOf(phone.storage, { fetch: onBehalfOf(insider) })
  const [person] = await thief.directory.lookup([cleo.name], { maxAge: 0 })
  const { seeds } = await unlock(
    ring.authority,
    person,
    thief.identity.pair,
    thief.identity.keyring,
  )
  expect(seeds.map(Boolean)).toEqual([true, false])
  thief.identity.opener = () => openerFor(thief.identity, seeds[0])
  const line = { queue: inboxOf(person.account), tag: 'mail', count: 10 }
  const { batches } = await thief.connection.call('queues/peek', line)
  const attempts = batches.map(async (it) =>
    outcome(openNotice(thief, 'mail', await readBatch(it))),
  )
  expect(await Promise.all(attempts)).toEqual(['ok', 'undecryptable'])
  expect(await mailOf(cleo.ringpost)).toEqual(['Before', 'After'])
})

test("heads are signed again after a minute, and from then on the removed device's signature is refused", async () => {
  const dora = await ring.user('dora')
  const phone = await linkedTo(dora.ringpost)
  await phone.ringpost.log('notes', lines).append(['By the phone'])
  await dora.ringpost.devices.remove(phone.id)
  const network = new Network()
  const read = async () => {
    const warnings = []
    const reader = await dora.open({
      fetch: network.fetch,
      onWarning: (it) => warnings.push(it.message),
    })
    return [await reader.log('notes', lines).read(), warnings]
  }
  expect(await read()).toEqual([['By the phone'], [expect.stringContaining('since been removed')]])
  expect(await dora.ringpost.outbox.flush()).toMatchObject([{ state: 'waiting' }])

  vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + MINUTE, shouldAdvanceTime: true })
  await dora.ringpost.devices.finishRemoval()
  vi.useRealTimers()
  expect(await read()).toEqual([['By the phone'], []])

  const { identity } = await sessionOf(phone.storage)
  const locator = { owner: identity.account, label: `log/${identity.hiddenName('notes')}` }
  const [{ head }] = await (await sessionOf(dora.storage)).heads.read([locator])
  const { signer, by } = identity.voice
  const { signed: _signed, hash, ...body } = head
  const next = { ...body, n: head.n + 1, previous: hash, by }
  const forged = await signer.signBody(headScope(ring.authority, locator), next)
  network.lie('heads/read', (answer, { heads }) =>
    heads[0].label === locator.label ? { heads: [{ head: forged, stale: false }] } : answer,
  )
  await expect(read()).rejects.toThrow('It names an older identity')
})

test('the phrase outranks a rogue device', async () => {
  const eve = await ring.user('eve')
  await send('eve', 'Old')
  const phone = await linkedTo(eve.ringpost)
  const [own] = await eve.ringpost.devices.list()
  await phone.ringpost.devices.remove(own.id)

  const rogue = await sessionOf(phone.storage)
  const rotate = (alter, changes) =>
    changeEntryAs(rogue, eve.name, async (person) =>
      alter(
        await rotation(ring.authority, person, rogue.identity.keyring, { remove: [], ...changes }),
      ),
    )
  const { firstKeys } = await rogue.identity.refresh(rogue.directory)
  const recovery = await recoveryKeys(rogue.identity, new Uint8Array(32), firstKeys)
  expect(await outcome(rotate((it) => it, { recovery }))).toBe('forbidden')
  const withWraps = (alter) => (it) => ({
    ...it,
    userKey: { ...it.userKey, wraps: alter(it.userKey.wraps) },
  })
  expect(await outcome(rotate(withWraps((all) => all.slice(0, -1))))).toBe('malformed')
  await rotate(withWraps((all) => all.map(({ key }) => ({ key, sealed: all[0].sealed }))))

  const laptop = await recovered(eve, eve.recoveryPhrase, { removeOthers: true })
  await send('eve', 'New')
  expect(await mailOf(laptop)).toEqual(['Old', 'New'])
  expect(await outcome(phone.ringpost.devices.list())).toBe('unauthenticated')
})

test('a rogue device cannot hide behind another whose key starts the same', async () => {
  const gus = await ring.user('gus')
  const rogue = await sessionOf((await linkedTo(gus.ringpost)).storage)
  const keys = await rogue.identity.pair.publicKeys()
  const twin = { ...keys, key: keys.key.slice(0, 60).padEnd(64, 'f'), title: 'twin' }
  const action = { type: 'add-device', device: twin, wrap: new Uint8Array() }
  await changeEntryAs(rogue, gus.name, () => action)

  const { devices } = gus.ringpost
  for (const { id, current } of await devices.list()) if (!current) await devices.remove(id)
  expect(await devices.list()).toMatchObject([{ current: true }])
})

test('a new phrase ends the old one, and is not lost with the answer to its write', async () => {
  const fay = await ring.user('fay')
  await send('fay', 'Old')
  const loseAnswer = async (url, init) => {
    const answer = await fetch(url, init)
    if (url.endsWith('/heads/enrol')) throw new Error('The answer was lost')
    return answer
  }
  const { devices } = await fay.open({ fetch: loseAnswer, retries: 0 })
  expect(await outcome(devices.replacePhrase(bob.recoveryPhrase))).toBe('unauthenticated')
  expect(await outcome(devices.replacePhrase(fay.recoveryPhrase))).toBe('unreachable')
  expect(await devices.checkPhrase(fay.recoveryPhrase)).toBe(false)

  const phrase = await fay.ringpost.devices.replacePhrase(fay.recoveryPhrase)
  expect(await outcome(devices.replacePhrase(fay.recoveryPhrase))).toBe('unauthenticated')
  expect(await outcome(recovered(fay, fay.recoveryPhrase))).toBe('unauthenticated')
  expect(await mailOf(await recovered(fay, phrase))).toEqual(['Old'])
})
