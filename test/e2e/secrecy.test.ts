import { randomBytes } from 'node:crypto'
import { afterAll, expect, test } from 'vitest'
import { acceptGrant, join, linkDevice, MemoryStorage, newId, Ringpost } from '#sdk'
import { hash } from '#shared/hash'
import { GuestCode } from '../../clients/sdk/guests/guest.ts'
import { InviteCode, parseCode } from '../../clients/sdk/identity/invite-code.ts'
import { entropyOf } from '../../clients/sdk/identity/phrase.ts'
import { sessionOf } from '../support/devices.ts'
import { mailUser, received } from '../support/mail.ts'
import { Network } from '../support/network.ts'
import { contains, newMarker, startWatchedRing } from '../support/secrecy.ts'

const ring = await startWatchedRing()
const alice = await mailUser(ring, 'alice')
const bob = await mailUser(ring, 'bob')
afterAll(() => ring.stop())

test('nothing of a subject, body, file, flag or folder name leaves the client in clear', async () => {
  const marker = newMarker()
  const attachments = [{ filename: `${marker}.txt`, content: Buffer.from(marker.repeat(2000)) }]
  await alice.mail.send({ to: ['bob'], subject: marker, text: marker, attachments })
  const [{ uid }] = await received(bob.mail)
  const folder = await bob.mail.folders.create(marker)
  const [moved] = await bob.mail.inbox.move([uid], folder)
  await folder.setFlags([moved], 'add', [marker])
  await bob.mail.forward(folder, moved, { to: ['alice'] })
  await bob.mail.folders.rename(marker, `${marker}/again`)

  expect(await received(alice.mail)).toMatchObject([{ subject: `Fwd: ${marker}` }])
  expect(contains(await folder.read(moved), marker)).toBe(true)
  expect(await ring.placesWith(marker)).toEqual([])
})

test('the secrets in an invite, a link code and a grant are never sent', async () => {
  const network = new Network()
  const device = () => ({ storage: new MemoryStorage(), fetch: network.fetch })
  const [first, guest] = [device(), device()]
  const invite = await ring.admin.invite('carol')
  const { recoveryPhrase } = await join(invite, first)
  const carol = await Ringpost.open(first)
  const link = await carol.devices.link()
  await Promise.all([linkDevice(link.code, device()), link.linked])
  await carol.topics.create('open')
  const grant = await carol.grants.issue({ prefix: 'open', operations: ['publish'] })
  await acceptGrant(grant.code, { storage: guest.storage })
  await (await Ringpost.open(guest)).topics.open('open').publish('Hello')

  const { seed, secret, invite: signed } = parseCode('invite', InviteCode, invite)
  const seeds = [parseCode('link', GuestCode, link.code), parseCode('guest', GuestCode, grant.code)]
  const secrets = [seed, secret, entropyOf(recoveryPhrase), ...seeds.map((it) => it.seed)]
  const sent = Buffer.concat(
    network.exchanges.flatMap(({ request, headers }) => [
      request,
      Buffer.from(JSON.stringify(headers)),
    ]),
  )
  const wasSent = (bytes) => sent.includes(bytes) || contains(sent, bytes)
  expect(wasSent(signed)).toBe(true)
  expect(secrets.filter(wasSent)).toEqual([])
})

test('the search finds a marker that does leak, in every place', async () => {
  const marker = newMarker()
  const bytes = Buffer.from(Buffer.from(`x${marker}`).toString('base64'))
  const { blocks } = await sessionOf(alice.storage, { fetch: ring.network.fetch })
  const holds = [{ holder: alice.ringpost.account, reference: newId() }]
  await blocks.put([{ handle: await hash(bytes), bytes, holds }])
  await alice.storage.set('cache/leak', bytes)
  await fetch(`${ring.url}/log`, { method: 'POST', body: bytes })
  await expect
    .poll(() => ring.placesWith(marker), { timeout: 30_000 })
    .toEqual(['files', 'logs', 'traffic', 'storage'])
})

test.each([0, 1, 2])('the search sees through wrapped base64 after %d bytes', (offset) => {
  const marker = newMarker()
  const encoded = Buffer.concat([randomBytes(offset), Buffer.from(marker), randomBytes(5)])
  const wrapped = encoded.toString('base64').replace(/.{8}/g, '$&\r\n')
  expect(contains(wrapped, marker)).toBe(true)
  expect(contains(wrapped, newMarker())).toBe(false)
})
