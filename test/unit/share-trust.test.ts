/** Whom a shared key reaches, when members misbehave and the edge stores whatever it is given. */
import { afterEach, expect, test, vi } from 'vitest'
import { newId } from '#sdk'
import { rosterHold } from '#shared/block'
import { encode } from '#shared/cbor'
import { hashSync } from '#shared/hash'
import { addressOf } from '#shared/head'
import { DAY, HOUR, MINUTE } from '#shared/limits'
import { FORMAT_VERSION } from '#shared/versions'
import { randomKey } from '../../clients/sdk/crypto/derive.ts'
import { changeEntryAs } from '../../clients/sdk/directory/editor.ts'
import { KeyPair } from '../../clients/sdk/identity/key-pair.ts'
import { rotation } from '../../clients/sdk/identity/user-keys.ts'
import { loadRoster, recipientsOf, storeRoster } from '../../clients/sdk/shares/roster.ts'
import { ShareLog } from '../../clients/sdk/shares/share-log.ts'
import { SharedKeys } from '../../clients/sdk/shares/shared-keys.ts'
import { memoryOrganisation } from '../support/memory-edge.ts'
import { outcome } from '../support/outcome.ts'

const { edge, admin, enrol, alice, bob, mallory } = await memoryOrganisation([
  'alice',
  'bob',
  'mallory',
])
afterEach(() => {
  vi.useRealTimers()
  edge.time = undefined
})

const NEWER = encode({ v: FORMAT_VERSION + 1 })
const NOT_A_KEY = new Uint8Array(1216).fill(0xff)

async function newTopic(subscribers) {
  const name = newId()
  await alice.topics.create(name, { subscribers })
  return { name, locator: { owner: alice.account, label: `topic/${name}` } }
}

async function logOf({ session }, locator) {
  const log = new ShareLog(session, locator)
  await log.read()
  return log
}

async function holdersOf(locator) {
  const issues = (await logOf(alice, locator)).keys.at(-1)
  const pointers = issues.flatMap(({ roster }) => roster)
  const holders = await loadRoster(alice.session, pointers)
  return holders.map(({ account, guest }) => (guest ? 'guest' : account.split('@')[0])).sort()
}

const recipientsFor = async (...users) => {
  const names = users.map(({ name }) => name)
  return recipientsOf(await alice.session.directory.lookup(names, { maxAge: 0 }), [])
}

/** Mallory begins the next key, and seals it to exactly those who should have it. */
async function plantKey(locator, members, alter = async (issue) => issue) {
  const log = await logOf(mallory, locator)
  const need = { type: 'rotate', recipients: await recipientsFor(...members) }
  const issue = await new SharedKeys(mallory.session, log).issue(need, { groups: [] })
  await log.write(log.base, await alter(issue, log.policy))
  return issue.index
}

test('nothing is encrypted under a key that an outsider made', async () => {
  const { locator } = await newTopic(['bob'])
  const planted = await plantKey(locator, [alice, bob])
  const { index } = await alice.session.shares.at(locator).currentKey()
  expect(index).toBe(planted + 1)
  expect(await holdersOf(locator)).toEqual(['alice', 'bob'])
})

test('a member cannot give others a different key from the one that is committed to', async () => {
  const members = [alice, bob, mallory]
  const { locator } = await newTopic(['bob', 'mallory'])
  const { authority } = mallory.session
  const planted = await plantKey(locator, members, async (issue, { id }) => {
    const address = `${addressOf(authority, locator)} ${id} ${issue.index}`
    const scope = { label: 'shared key', authority, address }
    const recipients = await recipientsFor(...members)
    return { ...issue, roster: await storeRoster(mallory.session, scope, randomKey(), recipients) }
  })
  const share = bob.session.shares.at(locator)
  expect(await outcome(share.keyAt(planted))).toBe('awaiting_key')
  expect((await share.currentKey()).index).toBe(planted + 1)
})

test('a member cannot shut the others out with a roster that claims to be newer', async () => {
  const { locator } = await newTopic(['bob', 'mallory'])
  const first = await alice.session.shares.at(locator).currentKey()
  const planted = await plantKey(locator, [alice, bob, mallory], async (issue) => {
    const handle = hashSync(NEWER)
    await mallory.session.blocks.put([
      { handle, bytes: NEWER, holds: [rosterHold(mallory.account)] },
    ])
    return { ...issue, roster: [{ handle, size: NEWER.length }] }
  })
  const share = bob.session.shares.at(locator)
  expect(await share.keyAt(first.index)).toEqual(first.key)
  expect((await share.currentKey()).index).toBe(planted + 1)
})

test('nor with a guest whose grant claims to be newer', async () => {
  const members = [alice, bob, mallory]
  const { locator } = await newTopic(['bob', 'mallory'])
  const planted = await plantKey(locator, members, async (issue) => {
    const [member] = await recipientsFor(mallory)
    const grant = new Uint8Array([...new Uint8Array(64), ...NEWER])
    const guest = { ...member, guest: { id: newId(), grant, sealKey: member.sealKey } }
    const scope = { label: 'shared key', authority: '', address: '' }
    const extra = await storeRoster(mallory.session, scope, randomKey(), [guest])
    return { ...issue, roster: [...issue.roster, ...extra] }
  })
  expect((await bob.session.shares.at(locator).currentKey()).index).toBe(planted + 1)
  expect(await holdersOf(locator)).toEqual(['alice', 'bob', 'mallory'])
})

test("the edge can't add a reader, even with a member's help", async () => {
  const { locator } = await newTopic(['mallory'])
  const log = await logOf(mallory, locator)
  const policy = { ...log.policy, readers: [mallory.account, bob.account] }
  await outcome(log.write(log.base, { type: 'policy', policy }))
  expect(await outcome(alice.session.shares.at(locator).currentKey())).toBe('tampering')
})

test.each([
  ['a minute has passed', MINUTE],
  ['the clock has been set back', -HOUR],
])('an event never uses the key of someone who left, once %s', async (_, step) => {
  const group = newId()
  await bob.groups.create(group, { members: ['mallory'] })
  const { name, locator } = await newTopic([group])
  await bob.groups.remove(group, ['mallory'])
  expect(await holdersOf(locator)).toEqual(['alice', 'mallory'])
  vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + step })
  await alice.topics.open(name).publish('later')
  expect(await holdersOf(locator)).toEqual(['alice'])
})

test("the edge can't keep a grant alive by holding its clock back", async () => {
  const { name, locator } = await newTopic([])
  await alice.grants.issue({ prefix: name, operations: ['subscribe'], validFor: DAY })
  expect(await holdersOf(locator)).toEqual(['alice', 'guest'])
  edge.time = Date.now()
  vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + 2 * DAY })
  await (await alice.restarted()).topics.open(name).publish('later')
  expect(await holdersOf(locator)).toEqual(['alice'])
})

test('a member whose user key is not a valid key stops nobody else', async () => {
  const vandal = await enrol(await admin.invite('vandal'))
  const { locator } = await newTopic(['bob', 'vandal'])
  const { authority, identity } = vandal.session
  await changeEntryAs(vandal.session, vandal.name, async (person) => {
    const action = await rotation(authority, person, identity.keyring, { remove: [] })
    return { ...action, userKey: { ...action.userKey, sealKey: NOT_A_KEY } }
  })
  const { index, key } = await alice.session.shares.at(locator).currentKey()
  expect(index).toBe(1)
  expect(await bob.session.shares.at(locator).keyAt(index)).toEqual(key)
})

test('devices whose keys are not valid cannot keep each other from being removed', async () => {
  const { session, devices, name, account } = await enrol(await admin.invite('dora'))
  for (const title of ['one', 'two']) {
    const { signer } = await KeyPair.fromSeed('device', randomKey(), session.authority, account)
    const device = { key: signer.key, sealKey: NOT_A_KEY, title }
    const action = { type: 'add-device', device, wrap: new Uint8Array() }
    await changeEntryAs(session, name, () => action)
  }
  for (const { id, current } of await devices.list()) if (!current) await devices.remove(id)
  expect(await devices.list()).toMatchObject([{ current: true }])
})
