import { afterAll, expect, test } from 'vitest'
import { blankCopyOf } from '../support/devices.ts'
import { mailUser, note, received } from '../support/mail.ts'
import { startRing } from '../support/ring.ts'

const ring = await startRing()
const [alice, bob] = await Promise.all(['alice', 'bob'].map((name) => mailUser(ring, name)))
afterAll(() => ring.stop())

test('watch yields new mail once, whichever device took it in, until it is stopped', async () => {
  await alice.mail.sendRaw(['bob'], note('Old'))
  await received(bob.mail)
  await alice.mail.sendRaw(['bob'], note('Waiting'))
  const stop = new AbortController()
  const arrivals = bob.mail.watch({ signal: stop.signal })
  expect((await arrivals.next()).value.subject).toBe('Waiting')
  await alice.mail.sendRaw(['bob'], note('Live'))
  expect((await arrivals.next()).value.subject).toBe('Live')
  const other = await bob.openMail({ storage: await blankCopyOf(bob.storage) })
  await other.inbox.add(note('Elsewhere'))
  expect((await arrivals.next()).value.subject).toBe('Elsewhere')
  const last = arrivals.next()
  stop.abort(new Error('Enough'))
  await expect(last).rejects.toThrow('Enough')
})

test('an account owns its name and its aliases, and nothing else', async () => {
  await ring.admin.names.createAlias('robert', 'bob')
  await ring.admin.names.createAlias('rob', 'robert')
  const addresses = ['BOB', 'robert', 'rob@example.test', 'alice', 'nobody', 'not an address']
  const owned = await Promise.all(addresses.map((it) => bob.mail.ownsAddress(it)))
  expect(owned).toEqual([true, true, true, false, false, false])
})

test('a recipient is checked, unless the ring cannot be asked', async () => {
  await alice.mail.checkRecipient('bob')
  await expect(alice.mail.checkRecipient('nobody')).rejects.toMatchObject({ code: 'unknown_name' })
  const offline = await alice.openMail({ fetch: () => Promise.reject(new Error()), retries: 0 })
  await expect(offline.checkRecipient('nobody')).resolves.toBeUndefined()
})
