/**
 * What a lookup costs at Grapevine's size (1,500 people and 500 groups) and at ten times that.
 * SCALE=0.1 runs both at a tenth. Every entry is signed, and admitted by the edge's usual rules.
 */
import { entryScope } from '#shared/directory/change'
import { DAY } from '#shared/limits'
import { accountOf } from '#shared/names'
import { randomKey } from '../../clients/sdk/crypto/derive.ts'
import { Signer } from '../../clients/sdk/crypto/signer.ts'
import { proposeChange } from '../../clients/sdk/identity/entry-writer.ts'
import { blankCopyOf, sessionOf } from '../support/devices.ts'
import { startFaultyRing } from '../support/faulty-ring.ts'
import { Network } from '../support/network.ts'
import { DOMAIN } from '../support/ring.ts'
import { atMost, type Figures, inParallel, interleave, median, timed } from './harness.ts'

const SCALE = Number(process.env.SCALE ?? 1)
const PEOPLE = Math.round(1500 * SCALE)
const GROUP_SIZE = 10
const ROUNDS = Number(process.env.ROUNDS ?? 100)

const person = (n: number) => `person${n}@${DOMAIN}`
const group = (n: number) => `group${n}@${DOMAIN}`

export default async function directory(): Promise<Figures> {
  const rings = await Promise.all([startFaultyRing(), startFaultyRing()])
  try {
    const paper = await populate(rings[0], PEOPLE)
    const tenfold = await populate(rings[1], 10 * PEOPLE)
    const figures: Figures = { people: [PEOPLE, 10 * PEOPLE] }
    const targets = {}
    for (const kind of ['person', 'group']) {
      const samples = await interleave(
        { paper: paper[kind], tenfold: tenfold[kind] },
        { rounds: ROUNDS, warmUp: 5 },
      )
      for (const cost of ['ms', 'requests', 'rowsRead']) {
        const [small, large] = [samples.paper, samples.tenfold].map((all) =>
          median(all.map((it) => it[cost])),
        )
        figures[`${kind} ${cost}`] = [small, large]
        targets[`${kind} ${cost} ratio`] = atMost(large / small, cost === 'ms' ? 1.2 : 1)
      }
    }
    return { ...figures, targets }
  } finally {
    await Promise.all(rings.map((ring) => ring.stop()))
  }
}

/** Fills a ring, and returns a way to measure a lookup of each kind of entry. */
async function populate(ring, people: number) {
  const alice = await ring.user('alice')
  const { connection, heads, directory, identity } = await sessionOf(alice.storage)
  const { admin } = await sessionOf(ring.adminStorage)
  const create = async (name, action, voice) => {
    const { won } = await proposeChange(connection, heads, {
      name,
      base: null,
      action,
      basis: [],
      voice,
    })
    if (!won) throw new Error(`${name} was not created`)
  }

  // Making keys would take longer than all the rest, and a lookup opens none, so all use Alice's.
  const [{ devices, recovery, userKeys }] = await directory.lookup([alice.name], { maxAge: 0 })
  const keys = { device: devices[0], recovery, userKey: userKeys[0] }
  const signer = await Signer.fromSeed(randomKey())
  const terms = {
    generation: 1,
    role: 'member',
    home: DOMAIN,
    expires: Date.now() + DAY,
    key: signer.key,
  }
  await inParallel(people, 16, async (n) => {
    const name = person(n)
    const body = { ...terms, name, by: admin.voice.by, basis: [] }
    const invite = await admin.voice.signer.signBody(
      entryScope('invite', ring.authority, name),
      body,
    )
    await create(name, { type: 'claim', invite, ...keys }, { signer, by: { key: signer.key } })
  })
  const groups = Math.round(people / 3)
  await inParallel(groups, 16, (n) => {
    const members = Array.from({ length: GROUP_SIZE }, (_, at) =>
      accountOf(person((3 * n + at) % people), 1),
    )
    const action = { type: 'create-group', members, owners: [identity.account], friends: [] }
    return create(group(n), action, identity.voice)
  })

  /** Each is by a client that has seen nothing, of another name. */
  const lookups = (nameAt, count: number) => {
    let turn = 0
    return async () => {
      const network = new Network()
      const { names } = await alice.open({
        storage: await blankCopyOf(alice.storage),
        fetch: network.fetch,
      })
      const name = nameAt((++turn * 7919) % count)
      let ms = 0
      const { rowsRead } = await ring.measure(async () => {
        ms = await timed(async () => {
          if (!(await names.lookup(name))) throw new Error(`${name} was not found`)
        })
      })
      return { ms, rowsRead, requests: network.exchanges.length }
    }
  }
  return { person: lookups(person, people), group: lookups(group, groups) }
}
