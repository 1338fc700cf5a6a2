/** What changing one value in a large document moves, and what catching up on many changes does. */
import { sum } from '#shared/collections'
import { rows } from '../support/channels.ts'
import { Network } from '../support/network.ts'
import { startRing, type TestRing } from '../support/ring.ts'
import { atMost, type Figures, timed } from './harness.ts'

const MB = 1_000_000
const SCALE = Number(process.env.SCALE ?? 1)
const CHANGES = 1000 * SCALE
const SAMPLES = 5

type User = Awaited<ReturnType<TestRing['user']>>

interface Traffic {
  requests: number
  sent: number
  received: number
}

export default async function document(): Promise<Figures> {
  const ring = await startRing()
  try {
    const alice = await ring.user('alice')
    const small = await changeOneValue(alice, 'small', 10 * MB * SCALE)
    const catchUp = {
      one: await catchUpOn(alice, 'small', 1),
      many: await catchUpOn(alice, 'small', CHANGES),
    }
    const large = await changeOneValue(alice, 'large', 100 * MB * SCALE)
    const total = ({ sent, received }: Traffic): number => sent + received
    const targets = {
      smallSent: atMost(small.sent, 32_000),
      smallReceived: atMost(small.received, 32_000),
      largeSentRatio: atMost(large.sent / small.sent, 1.5),
      largeReceivedRatio: atMost(large.received / small.received, 1.5),
      catchUpRatio: atMost(total(catchUp.many) / total(catchUp.one), 1.1),
    }
    return { small, large, catchUp, targets }
  } finally {
    await ring.stop()
  }
}

/** The worst of several changes, each by a new client, which has to fetch the keys and the path. */
async function changeOneValue(user: User, name: string, bytes: number): Promise<Traffic & Figures> {
  const value = rows(bytes)
  const { length } = Object.keys(value)
  const channel = await user.ringpost.channels.create(name)
  const storeMs = await timed(() => channel.document.set('', value))
  const samples: Traffic[] = []
  for (let sample = 0; sample < SAMPLES; sample++) {
    const network = new Network()
    const { document } = (await user.open({ fetch: network.fetch })).channels.open(name)
    const path = `/row${Math.floor((length * sample) / SAMPLES)}/count`
    samples.push(await trafficOf(network, () => document.set(path, 1)))
    if ((await channel.document.get(path)) !== 1) throw new Error(`${path} did not change`)
  }
  const worst = (figure: keyof Traffic): number => Math.max(...samples.map((it) => it[figure]))
  return {
    documentBytes: JSON.stringify(value).length,
    storeMs,
    requests: worst('requests'),
    sent: worst('sent'),
    received: worst('received'),
  }
}

async function catchUpOn(user: User, name: string, changes: number): Promise<Traffic> {
  const path = '/row7/count'
  const network = new Network()
  const reader = (await user.open({ fetch: network.fetch })).channels.open(name)
  const before = Number(await reader.document.get(path))
  const { document } = user.ringpost.channels.open(name)
  for (let change = 1; change <= changes; change++) await document.set(path, before + change)
  return trafficOf(network, async () => {
    if ((await reader.document.get(path)) !== before + changes) throw new Error('It is behind')
  })
}

/** Bodies, and the headers that the client sets. */
async function trafficOf(network: Network, work: () => Promise<unknown>): Promise<Traffic> {
  network.exchanges = []
  await work()
  const { exchanges } = network
  return {
    requests: exchanges.length,
    sent: sum(exchanges.map((it) => it.request.length + JSON.stringify(it.headers).length)),
    received: sum(exchanges.map((it) => it.response.length)),
  }
}
