import { afterAll, expect, test } from 'vitest'
import { Mail } from '#mail'
import { join, MemoryStorage, newId, Ringpost } from '#sdk'
import { received } from '../support/mail.ts'
import { fromCbor, Network } from '../support/network.ts'
import { outcome } from '../support/outcome.ts'
import { startRing } from '../support/ring.ts'

const ring = await startRing()
afterAll(() => ring.stop())
const { admin } = ring
const network = new Network()
const { ringpost: alice } = await ring.user('alice')
const { ringpost: bob } = await ring.user('bob', { fetch: network.fetch })
await admin.names.createRegistry('example.test', ['alice'])

async function enrol(code, storage = new MemoryStorage()) {
  await join(code, { storage })
  return Ringpost.open({ storage })
}

test("a domain's owners look after its names without the authority's key, and no others", async () => {
  expect(await outcome(alice.names.createRegistry('other.test', ['alice']))).toBe('forbidden')
  await admin.names.createRegistry('Other.test', ['bob'])
  const olga = await enrol(await bob.invite('olga@other.test'))
  await olga.groups.create('ours', { members: ['olga', 'alice@example.test'] })
  expect(await olga.names.domains()).toEqual(['example.test', 'other.test'])
  const listed = await alice.names.list({ domain: 'other.test' })
  expect(listed.map(({ name }) => name)).toEqual(
    ['olga', 'ours', 'registry'].map((it) => `${it}@other.test`),
  )

  const refused = [
    () => bob.invite('someone'),
    () => alice.invite('someone@other.test'),
    () => alice.names.setSuspended(olga.name, true),
    () => alice.names.delete(olga.name),
    () => olga.groups.create('theirs@example.test'),
    () => olga.names.setQuota(olga.name, { bytes: 1 }),
    () => bob.names.setAttribute(olga.name, 'connect-site', 'here'),
    () => alice.invite('alice', { reissue: true }),
  ]
  for (const attempt of refused) expect(await outcome(attempt())).toBe('forbidden')

  await bob.names.setSuspended(olga.name, true)
  expect(await outcome(olga.names.list())).toBe('forbidden')
  expect(await alice.groups.members('ours@other.test', { closure: true })).toEqual([alice.name])
  await bob.names.setSuspended(olga.name, false)
  expect(await olga.groups.isMember('ours', 'olga')).toBe(true)

  const late = await bob.invite('late@other.test')
  await admin.groups.remove('registry@other.test', ['bob'])
  expect(await outcome(enrol(late))).toBe('invite_invalid')
})

test("a domain's owner can't lock the admin out by suspending the admin's account", async () => {
  const both = await enrol(await admin.invite('admin'), ring.adminStorage)
  await alice.names.setSuspended('admin', true)
  await both.names.setSuspended('admin', false)
  await alice.names.delete('admin')
  expect(await both.invite('admin')).toMatch(/^invite_/)
})

test('the first creation of a name wins', async () => {
  const creations = [alice, bob].map((it) => outcome(it.groups.create('first')))
  const results = await Promise.all(creations)
  expect(results.toSorted()).toEqual(['already_exists', 'ok'])
  const { owners } = await bob.names.lookup('first')
  expect(owners.active).toEqual([{ name: [alice, bob][results.indexOf('ok')].name, stamp: 1 }])

  const codes = [await admin.invite('twin'), await alice.invite('twin')]
  const claims = await Promise.all(codes.map((code) => outcome(enrol(code))))
  expect(claims.toSorted()).toEqual(['invite_used', 'ok'])
})

test("racing owners' edits all survive on the ring", async () => {
  await alice.groups.create('raced', { owners: ['alice', 'bob'] })
  const members = [0, 1, 2, 3].map((n) => `m${n}@else.org`)
  await Promise.all(members.map((it, n) => [alice, bob][n % 2].groups.add('raced', [it])))
  expect(await admin.groups.members('raced')).toEqual(members)
})

test('a name that is given out again inherits neither mail nor rights', async () => {
  const first = await enrol(await alice.invite('carol'))
  await first.groups.create('hers', { members: ['carol'], owners: ['carol', 'bob'] })
  await bob.queues.create('jobs', { pushers: ['carol'] })
  await new Mail(bob).send({ to: ['carol'], subject: 'Filed', text: '' })
  expect(await received(new Mail(first))).toHaveLength(1)
  await new Mail(bob).send({ to: ['carol'], subject: 'Waiting', text: '' })

  const second = await enrol(await alice.invite('carol', { reissue: true }))
  expect(second.account).toBe('carol@example.test#2')
  expect(await received(new Mail(second))).toEqual([])
  expect(await second.groups.members('hers')).toEqual([])
  expect(await second.groups.isMember('hers', 'carol')).toBe(false)
  expect(await outcome(second.groups.add('hers', ['carol']))).toBe('forbidden')
  expect(await outcome(second.queues.open('bob/jobs').push(1))).toBe('forbidden')
  expect(await outcome(first.names.list())).toBe('unauthenticated')

  await bob.groups.delete('hers')
  expect(await outcome(bob.groups.create('hers'))).toBe('forbidden')
})

test('an alias stands for its target in lists and rights', async () => {
  expect(await outcome(bob.names.createAlias('postmaster', 'bob'))).toBe('forbidden')
  await alice.names.createAlias('postmaster', 'bob')
  await alice.groups.create('post', { members: ['postmaster'], owners: ['postmaster'] })
  expect(await alice.groups.members('post', { closure: true })).toEqual([bob.name])
  expect(await alice.groups.isMember('post', 'bob', { closure: false })).toBe(false)
  await bob.groups.add('post', ['alice'])
})

test('an entry that has not changed is not sent again', async () => {
  await bob.names.lookup('alice')
  const cost = await network.measure(() => bob.names.lookup('alice'))
  expect(cost.requests).toBe(1)
  expect(fromCbor(network.exchanges.at(-1).response).heads).toEqual([
    { head: 'unchanged', stale: false },
  ])
})

test('a service is located by its attributes, and an entry can be watched', async () => {
  await alice.groups.create('printers', { members: ['alice', 'bob'] })
  const versions = alice.names.watch('bob')
  expect((await versions.next()).value.attributes.size).toBe(0)
  const changed = versions.next()
  await bob.names.setAttribute('bob', 'connect-site', 'ipp://print.example.test')
  expect((await changed).value.attributes.get('connect-site')).toBe('ipp://print.example.test')
  await versions.return()
  expect(await alice.groups.locate('printers')).toEqual([
    { name: bob.name, site: 'ipp://print.example.test' },
  ])
})

test('a proof answers one challenge of one service, while its account stands', async () => {
  const challenge = newId()
  const proof = await bob.prove('wiki', challenge)
  expect(await alice.authenticate('Wiki@example.test', challenge, proof)).toBe(bob.name)
  const refused = [
    ['payroll', challenge, proof],
    ['wiki', newId(), proof],
    ['wiki', challenge, proof.slice(1)],
    ['wiki', challenge, ''],
  ]
  for (const it of refused) expect(await outcome(alice.authenticate(...it))).toBe('unauthenticated')
  await alice.names.setSuspended('bob', true)
  expect(await outcome(alice.authenticate('wiki', challenge, proof))).toBe('unauthenticated')
})
