import { afterAll, beforeAll, expect, test } from 'vitest'
import { linkDevice, MemoryStorage, Ringpost } from '#sdk'
import { randomId } from '#shared/bytes'
import { publishEvent } from '../../clients/sdk/topics/events.ts'
import { sessionOf } from '../support/devices.ts'
import { eventually, gather, LiveNetwork, testSignal } from '../support/live.ts'
import { newMarker, startWatchedRing } from '../support/secrecy.ts'

let ring: Awaited<ReturnType<typeof startWatchedRing>>
let alice: Awaited<ReturnType<typeof ring.user>>
let bob: typeof alice

beforeAll(async () => {
  ring = await startWatchedRing()
  alice = await ring.user('alice')
  bob = await ring.user('bob')
})
afterAll(() => ring.stop())

/** Returns the function that ends it. */
function announce({ presence }, status) {
  const ending = new AbortController()
  const done = presence.announce({ status, signal: ending.signal })
  return () => {
    ending.abort()
    return done
  }
}

function watchAlice({ presence } = bob.ringpost) {
  const statuses = gather(presence.watch(['Alice'], { signal: testSignal() }), (it) => it.status)
  return (...all) => eventually(() => statuses).toEqual(all)
}

test('an account is online while any device is, with the status that was set last', async () => {
  const storage = new MemoryStorage()
  const { code, linked } = await alice.ringpost.devices.link()
  await Promise.all([linkDevice(code, { storage }), linked])
  const phone = await Ringpost.open({ storage })
  const marker = newMarker()

  const sees = watchAlice()
  const leaveDesk = announce(alice.ringpost, marker)
  await sees(marker)
  const leavePhone = announce(phone, 'walking')
  await sees(marker, 'walking')
  await leavePhone()
  await sees(marker, 'walking', marker)
  await leaveDesk()
  await sees(marker, 'walking', marker, null)
  expect(await ring.placesWith(marker)).toEqual([])
})

test('a late watcher learns at once, and one program leaving does not hide another', async () => {
  const early = watchAlice()
  const leaveFirst = announce(alice.ringpost, 'first')
  await early('first')
  await watchAlice(await bob.open())('first')
  const leaveSecond = announce(await alice.open(), 'second')
  await early('first', 'second')
  await leaveSecond()
  await early('first', 'second', 'first')
  await leaveFirst()
})

test("nobody can set another's status", async () => {
  const network = new LiveNetwork()
  const sees = watchAlice(await bob.open(network.options))
  await eventually(() => network.signals).toHaveLength(1)
  const session = await sessionOf(bob.storage)
  const access = { currentKey: async () => ({ index: 0, key: session.identity.keyring.secret }) }
  const locator = { owner: alice.ringpost.account, label: 'presence' }
  const beat = { type: 'here', id: randomId(), status: 'forged', since: 0 }
  await publishEvent(session, { locator, access }, beat)
  await eventually(() => network.signals).toHaveLength(2)
  const leave = announce(alice.ringpost, 'real')
  await sees('real')
  await leave()
})

test('bad input is named', async () => {
  const signal = testSignal()
  const { presence } = bob.ringpost
  await expect(presence.announce({ status: 'x'.repeat(257), signal })).rejects.toMatchObject({
    code: 'malformed',
  })
  await expect(presence.watch(['nobody']).next()).rejects.toMatchObject({ code: 'unknown_name' })
})
