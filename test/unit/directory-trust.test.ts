/** What clients refuse by themselves, when the edge stores and serves whatever it likes. */
import { afterEach, beforeEach, expect, test, vi } from 'vitest'
import { entryScope } from '#shared/directory/change'
import { MINUTE } from '#shared/limits'
import { randomKey } from '../../clients/sdk/crypto/derive.ts'
import { Signer } from '../../clients/sdk/crypto/signer.ts'
import { formatCode } from '../../clients/sdk/identity/invite-code.ts'
import { KeyPair } from '../../clients/sdk/identity/key-pair.ts'
import { rotation } from '../../clients/sdk/identity/user-keys.ts'
import { memoryOrganisation } from '../support/memory-edge.ts'
import { outcome } from '../support/outcome.ts'

const [ALICE, TEAM, LEADS, INNER, REGISTRY] = ['alice', 'team', 'leads', 'inner', 'registry'].map(
  (name) => `${name}@example.test`,
)

let [edge, admin, enrol, alice, bob, mallory] = []
beforeEach(async () => {
  ;({ edge, admin, enrol, alice, bob, mallory } = await memoryOrganisation([
    'alice',
    'bob',
    'mallory',
  ]))
})
afterEach(() => vi.useRealTimers())

const addMallory = (list = 'members') => ({
  type: 'edit',
  list,
  add: [mallory.account],
  remove: [],
})

async function newDevice() {
  const pair = await KeyPair.fromSeed('device', randomKey(), alice.session.authority, alice.account)
  const device = { ...(await pair.publicKeys()), title: '' }
  return { signer: pair.signer, action: { type: 'add-device', device, wrap: new Uint8Array() } }
}

/** An honest edge refuses the change, and a lying one stores it. */
async function force(propose) {
  expect(await outcome(propose())).toBe('forbidden')
  edge.lying = true
  await propose()
}

test.each(['members', 'owners', 'friends'])("the edge can't add to a group's %s", async (list) => {
  await alice.groups.create('team')
  await force(() => mallory.propose(TEAM, addMallory(list)))
  for (const reader of [alice, bob])
    expect(await outcome(reader.names.lookup('team'))).toBe('tampering')
})

test.each([
  ['another member', () => mallory.session.identity.voice],
  [
    'the device itself',
    (signer) => ({ signer, by: { key: signer.key, account: alice.account, version: 1 } }),
  ],
  ['a bare key', (signer) => ({ signer, by: { key: signer.key } })],
])("the edge can't add a device that is signed for by %s", async (_who, voiceOf) => {
  const { signer, action } = await newDevice()
  await force(() => mallory.propose(ALICE, action, {}, voiceOf(signer)))
  expect(await outcome(bob.names.lookup('alice'))).toBe('tampering')
})

test("the edge can't bring back a member or an owner, even after a restart", async () => {
  for (const list of ['members', 'owners']) {
    await alice.groups.create(list, { [list]: ['alice', 'mallory'] })
    const before = edge.heads.get(`${list}@example.test`)
    await alice.groups.remove(list, ['mallory'], list)
    await bob.names.lookup(list)
    edge.heads.set(before.owner, before)
    for (const reader of [alice, bob, await bob.restarted()])
      expect(await outcome(reader.names.lookup(list))).toBe('tampering')
  }
})

test('nor by a longer history that leaves the removal out', async () => {
  await alice.groups.create('team', { owners: ['alice', 'mallory'] })
  const before = edge.heads.get(TEAM)
  await alice.groups.remove('team', ['mallory'], 'owners')
  await bob.names.lookup('team')
  edge.heads.set(TEAM, before)
  edge.lying = true
  for (let changes = 0; changes < 3; changes++) await mallory.propose(TEAM, addMallory())
  for (const reader of [bob, await bob.restarted()])
    expect(await outcome(reader.names.lookup('team'))).toBe('tampering')
})

test('nor by showing the removal as an unconfirmed copy, which is not remembered', async () => {
  await alice.groups.create('team')
  edge.stale = true
  expect(await outcome(bob.groups.members('team'))).toBe('tampering')
})

test("a removed device can't be brought back, and can't sign as of the time that it was listed", async () => {
  const { signer, action } = await newDevice()
  await alice.propose(ALICE, action)
  const before = edge.heads.get(ALICE)
  const { identity, directory, authority } = alice.session
  const person = await identity.refresh(directory, 0)
  await alice.propose(
    ALICE,
    await rotation(authority, person, identity.keyring, { remove: [signer.key] }),
  )
  await bob.names.lookup('alice')

  const voice = { signer, by: { key: signer.key, account: alice.account, version: 2 } }
  await force(() => mallory.propose(ALICE, action, {}, voice))
  expect(await outcome((await bob.blank()).names.lookup('alice'))).toBe('tampering')
  edge.heads.set(ALICE, before)
  expect(await outcome((await bob.restarted()).names.lookup('alice'))).toBe('tampering')
})

test("a removed owner can't backdate a change", async () => {
  await alice.groups.create('team', { owners: ['alice', 'mallory'] })
  await alice.groups.remove('team', ['mallory'], 'owners')
  await force(() => mallory.propose(TEAM, addMallory(), { [TEAM]: 1 }))
  expect(await outcome(bob.names.lookup('team'))).toBe('tampering')
})

/** Mallory owns the team through two groups. The result backdates a change to that time. */
async function nestedOwner() {
  await alice.groups.create('inner', { members: ['mallory'] })
  await alice.groups.create('leads', { members: ['inner'] })
  return () => force(() => mallory.propose(TEAM, addMallory(), { [LEADS]: 1, [INNER]: 1 }))
}

test.each([
  ['changed', true, () => alice.names.setAttribute('team', 'topic', 'chess')],
  ['been created', false, () => alice.groups.create('team', { owners: ['leads'] })],
])(
  'nor can one from a nested group, once the group has %s since',
  async (_what, exists, change) => {
    const backdate = await nestedOwner()
    if (exists) await alice.groups.create('team', { owners: ['alice', 'leads'] })
    await alice.groups.remove('inner', ['mallory'])
    await change()
    await backdate()
    expect(await outcome(bob.names.lookup('team'))).toBe('tampering')
  },
)

test('until then, a reader refuses it if it saw the removal, and the group unchanged a minute on', async () => {
  vi.useFakeTimers({ toFake: ['Date'] })
  const backdate = await nestedOwner()
  await alice.groups.create('team', { owners: ['leads'] })
  await alice.groups.remove('inner', ['mallory'])
  const hasty = await bob.blank()
  for (const reader of [bob, hasty]) await reader.names.lookup('inner')
  await hasty.names.lookup('team')
  vi.advanceTimersByTime(MINUTE)
  await bob.names.lookup('team')
  await backdate()

  for (const reader of [bob, bob])
    expect(await outcome(reader.names.lookup('team'))).toBe('tampering')
  // To these two it may have been made before the removal, as docs/directory.md says.
  for (const reader of [hasty, await bob.blank()])
    expect(await reader.groups.members('team')).toEqual([mallory.name])
})

test('a change that was made before the removal stands, however late it is read', async () => {
  vi.useFakeTimers({ toFake: ['Date'] })
  await nestedOwner()
  await alice.groups.create('team', { owners: ['leads'] })
  await bob.names.lookup('team')
  await mallory.groups.add('team', ['bob'])
  await alice.groups.remove('inner', ['mallory'])
  await bob.names.lookup('inner')
  vi.advanceTimersByTime(2 * MINUTE)
  await bob.names.lookup('team', { maxAge: Infinity })
  expect(await bob.groups.members('team')).toEqual([bob.name])
})

test("a removed owner of the domain can't take a name that was deleted since", async () => {
  await admin.names.createRegistry('example.test', ['alice', 'mallory'])
  await alice.groups.create('team')
  await alice.groups.remove(REGISTRY, ['mallory'])
  await alice.names.delete('team')

  const { organisation, session } = mallory
  const { signer, by } = session.identity.voice
  const seed = randomKey()
  const invite = await signer.signBody(entryScope('invite', session.authority, TEAM), {
    ...{ name: TEAM, generation: 2, role: 'member', home: organisation.domain, by },
    expires: Date.now() + MINUTE,
    key: (await Signer.fromSeed(seed)).key,
    basis: [{ name: REGISTRY, version: 1 }],
  })
  edge.lying = true
  await outcome(enrol(formatCode('invite', { organisation, invite, seed, secret: null })))
  await expect(bob.names.lookup('team')).rejects.toThrow(
    "can't be trusted: The invite was not issued",
  )
})

test('lookups of one name share a read, unless they need a newer one', async () => {
  const { directory } = bob.session
  await alice.groups.create('team', {})
  edge.pause = vi.fn()
  const lookUp = (maxAge) => directory.lookup([TEAM], { maxAge })
  const reads = async (...lookups) => {
    await Promise.all(lookups)
    return edge.pause.mock.calls.splice(0).length
  }
  await directory.lookup([ALICE, REGISTRY], { maxAge: 0 })
  await reads()
  expect(await reads(lookUp(MINUTE), lookUp(MINUTE), directory.at(TEAM, 1))).toBe(1)
  expect(await reads(lookUp(0), lookUp(0))).toBe(2)
})
