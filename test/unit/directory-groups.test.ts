import * as fc from 'fast-check'
import { expect, test } from 'vitest'
import { memoryOrganisation } from '../support/memory-edge.ts'
import { outcome } from '../support/outcome.ts'
import { sized } from '../support/size.ts'

const people = ['alice', 'bob', 'carol', 'dave']
const { edge, admin, enrol, alice, bob, carol, dave } = await memoryOrganisation(people)
await admin.names.createRegistry('example.test', ['dave'])

const full = (name) => (name.includes('@') ? name : `${name}@example.test`)
let groups = 0
const newName = () => `group${groups++}`

test('racing edits by several owners all survive, and every reader reaches the same group', async () => {
  const owners = [alice, bob, carol]
  const addresses = (count) => fc.subarray([...Array(count).keys()].map((n) => `m${n}@else.org`))
  const owner = fc.nat(owners.length - 1)
  const delays = fc.array(fc.nat(3), { minLength: 1, maxLength: 12 })
  const toggles = fc.array(owner, { minLength: 2, maxLength: 6 })
  await fc.assert(
    fc.asyncProperty(addresses(6), toggles, delays, async (first, editors, turns) => {
      const name = newName()
      await alice.groups.create(name, { members: first, owners: ['alice', 'bob', 'carol'] })
      const expected = new Set(first)
      let requests = 0
      edge.pause = async () => {
        for (let left = turns[requests++ % turns.length]; left > 0; left--)
          await new Promise(setImmediate)
      }
      const edits = editors.map(async (editor, n) => {
        const member = `m${n}@else.org`
        const verb = expected.delete(member) ? 'remove' : 'add'
        if (verb === 'add') expected.add(member)
        await owners[editor].groups[verb](name, [member])
        await dave.names.lookup(name)
      })
      await Promise.all(edits)
      const entry = await (await dave.blank()).names.lookup(name)
      expect(entry.version).toBe(1 + editors.length)
      expect(await dave.groups.members(name)).toEqual([...expected].sort())
      for (const reader of [...owners, dave]) expect(await reader.names.lookup(name)).toEqual(entry)
    }),
    { numRuns: sized(4, 12) },
  )
  edge.pause = async () => undefined
  expect(edge.racesLost).toBeGreaterThan(0)
})

test('closure is right on any graph', async () => {
  const leaves = [...people, 'x@else.org']
  const node = fc.record({
    inner: fc.uniqueArray(fc.nat(4)),
    own: fc.subarray(leaves, { maxLength: 2 }),
  })
  await fc.assert(
    fc.asyncProperty(fc.array(node, { minLength: 1, maxLength: 5 }), async (graph) => {
      const names = graph.map(newName)
      const inner = graph.map((it) => it.inner.filter((n) => n < graph.length))
      for (const [n, { own }] of graph.entries())
        await alice.groups.create(names[n], { members: own })
      for (const [n, name] of names.entries())
        await alice.groups.add(
          name,
          inner[n].map((it) => names[it]),
        )

      // A fixed point, which shares nothing with the search that is being tested.
      let reach = graph.map(({ own }) => own.map(full))
      for (const _ of graph)
        reach = reach.map((own, n) => [
          ...new Set([...own, ...inner[n].flatMap((it) => reach[it])]),
        ])
      for (const [n, name] of names.entries()) {
        expect(await bob.groups.members(name, { closure: true })).toEqual(reach[n].sort())
        for (const person of people)
          expect(await bob.groups.isMember(name, person)).toBe(reach[n].includes(full(person)))
      }
    }),
    { numRuns: sized(5, 20) },
  )
})

test('owners change anything, friends only themselves, and either list may name groups', async () => {
  await alice.groups.create('leads', { members: ['bob'] })
  await alice.groups.create('fans', { members: ['carol'] })
  await alice.groups.create('club', { owners: ['leads'], friends: ['fans'] })

  await carol.groups.add('club', ['carol'])
  await bob.groups.add('club', ['alice'])
  expect(await bob.groups.members('club')).toEqual(['alice', 'carol'].map(full))
  const refused = [
    () => carol.groups.add('club', ['bob']),
    () => carol.groups.remove('club', ['alice']),
    () => carol.groups.add('club', ['carol'], 'owners'),
    () => carol.names.setAttribute('club', 'topic', 'chess'),
    () => carol.groups.delete('club'),
    () => alice.groups.remove('club', ['alice']),
    () => dave.groups.add('club', ['dave']),
  ]
  for (const attempt of refused) expect(await outcome(attempt())).toBe('forbidden')
  await carol.groups.remove('club', ['carol'])
  await bob.groups.add('club', ['alice'], 'owners')
  await alice.groups.remove('club', ['leads'], 'owners')
  expect(await outcome(bob.groups.add('club', ['bob']))).toBe('forbidden')
})

test("the registry's owners stand in where there are no owners, or only deleted ones", async () => {
  await alice.groups.create('orphan', { owners: [] })
  expect(await outcome(alice.groups.add('orphan', ['alice']))).toBe('forbidden')
  await dave.groups.add('orphan', ['alice'])

  const erin = await enrol(await dave.invite('erin'))
  await erin.groups.create('hers')
  expect(await outcome(dave.groups.add('hers', ['bob']))).toBe('forbidden')
  await dave.names.delete('erin')
  await dave.groups.add('hers', ['bob'])
})

test('an outside address can be a member, but neither an owner nor a friend', async () => {
  await alice.groups.create('mixed', { members: ['X@Else.org', '\u212Aim@else.org'] })
  expect(await alice.groups.members('mixed')).toEqual(['x@else.org', '\u212Aim@else.org'])
  expect(await outcome(alice.groups.add('mixed', ['x@else.org'], 'owners'))).toBe('unknown_name')
  expect(await outcome(alice.groups.add('mixed', ['nobody']))).toBe('unknown_name')
  expect(await alice.groups.remove('mixed', ['x@else.org', 'bob'])).toEqual([full('bob')])
  expect(await outcome(dave.groups.delete('bob'))).toBe('malformed')
})

test('names are stamped with the version that listed them, and old deletions are purged', async () => {
  await alice.groups.create('stamped', { members: ['bob', 'carol'] })
  await alice.groups.remove('stamped', ['bob'])
  await alice.groups.add('stamped', ['dave'])
  const members = async () => (await bob.names.lookup('stamped')).members
  expect(await members()).toEqual({
    active: [
      { name: full('carol'), stamp: 1 },
      { name: full('dave'), stamp: 3 },
    ],
    deleted: [{ name: full('bob'), stamp: 2 }],
  })
  const edit = { type: 'edit', list: 'members', add: ['x@else.org'], remove: [] }
  // Bob checks every change, so the edge need not.
  edge.lying = true
  for (let version = 4; version < 258; version++) await alice.propose(full('stamped'), edit)
  expect((await members()).deleted).toHaveLength(1)
  await alice.propose(full('stamped'), edit)
  expect((await members()).deleted).toEqual([])
})
