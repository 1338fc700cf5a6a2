/**
 * Opening a long room on a device that has never seen it, and one message to many online members.
 *
 * Each message is a record of its own, but all except the last 2,000 are appended 1,000 to a write, so
 * the tree above them is smaller than in a room that grew by single messages.
 *
 * Delivery is timed from the call to `send`. `ratio` uses the time until the last member has received
 * the message. `verifiedRatio` goes on until the last has verified and decrypted it, which real members
 * do side by side on their own devices, and these do one after another in this process.
 */
import { Chat } from '#chat'
import { ChatRecord } from '../../clients/apps/chat/records.ts'
import { Network } from '../support/network.ts'
import { startRing, type TestRing } from '../support/ring.ts'
import { startBareRing } from './bare-ring.ts'
import { Arrivals, startBareFanOut } from './fan-out.ts'
import { atMost, type Figures, inParallel, interleave, median, timed } from './harness.ts'

const MESSAGES = Number(process.env.MESSAGES ?? 100_000)
const MEMBERS = Number(process.env.MEMBERS ?? 100)
const ROUNDS = Number(process.env.ROUNDS ?? 30)
const PAGE = 50
const TEXT = 'A message of a usual length, which says when and where the others should meet.'

export default async function chat(): Promise<Figures> {
  await using stack = new AsyncDisposableStack()
  const ring = stack.adopt(await startRing(), (it) => it.stop())
  const { ringpost: alice } = await ring.user('alice')
  const delivery = await deliver(stack, ring, alice)
  const short = await open(ring, alice, 'short', 2 * PAGE)
  const long = await open(ring, alice, 'long', MESSAGES)
  const openBytesRatio = long.bytes / short.bytes
  return {
    open: { short, long },
    openBytesRatio,
    ...delivery,
    targets: { openBytesRatio: atMost(openBytesRatio, 3), ratio: atMost(delivery.ratio, 5) },
  }
}

async function open(ring: TestRing, alice, name: string, messages: number) {
  const reader = await ring.user(`${name}-reader`)
  await new Chat(alice).create(name, { members: [reader.name] })
  const feed = await alice.spaces.open(`chat.${name}`).feed('messages', ChatRecord)
  for (let left = messages; left > 0; ) {
    const count = left > 2000 ? Math.min(1000, left - 2000) : Math.min(left, 15)
    await feed.append(Array(count).fill({ type: 'message', text: TEXT, attachments: [] }))
    left -= count
  }
  const network = new Network()
  const room = new Chat(await reader.open({ fetch: network.fetch })).open(`alice/${name}`)
  const ms = await timed(async () => {
    const page = await room.history({ limit: PAGE })
    if (page.length !== PAGE || page.at(-1).number !== messages)
      throw new Error('The page is wrong')
  })
  const bytes = network.exchanges.reduce((total, { response }) => total + response.length, 0)
  return { messages, ms, requests: network.exchanges.length, bytes }
}

async function deliver(stack: AsyncDisposableStack, ring: TestRing, alice) {
  const [ours, bare] = [await startOurs(stack, ring, alice), await startBare(stack)]
  const samples = await interleave({ ours, bare }, { rounds: ROUNDS, warmUp: 10 })
  const receivedMs = median(samples.ours.map(({ received }) => received))
  const verifiedMs = median(samples.ours.map(({ verified }) => verified))
  const bareMs = median(samples.bare.map(({ received }) => received))
  const [ratio, verifiedRatio] = [receivedMs / bareMs, verifiedMs / bareMs]
  return { members: MEMBERS, bareMs, receivedMs, verifiedMs, verifiedRatio, ratio }
}

async function startOurs(stack: AsyncDisposableStack, ring: TestRing, alice) {
  const users = []
  await inParallel(MEMBERS, 4, async (index) => users.push(await ring.user(`member${index}`)))
  const room = await new Chat(alice).create('busy', { members: users.map(({ name }) => name) })
  const arrivals = new Arrivals(MEMBERS)
  const ending = stack.adopt(new AbortController(), (it) => it.abort())
  await room.send('The first, which shows that a member is listening')
  const watchers = []
  await inParallel(MEMBERS, 4, async (index) => {
    const member = await users[index].open({ openSocket: arrivals.openSocket })
    const watcher = new Chat(member).open('alice/busy').watch({ after: 0, signal: ending.signal })
    await watcher.next()
    watchers.push(watcher)
  })
  return async () => {
    const start = performance.now()
    const received = await arrivals.after(() => room.send(TEXT))
    await inParallel(MEMBERS, 16, async (index) => {
      const { value: event } = await watchers[index].next()
      if (event.message.text !== TEXT) throw new Error('The wrong message arrived')
    })
    return { received, verified: performance.now() - start }
  }
}

async function startBare(stack: AsyncDisposableStack) {
  const ring = stack.adopt(await startBareRing(), (it) => it.stop())
  const { arrivals, publish } = await startBareFanOut(stack, MEMBERS)
  const bytes = new TextEncoder().encode(TEXT)
  return async () => {
    const received = await arrivals.after(() => ring.write(bytes).then(() => publish(bytes)))
    return { received, verified: received }
  }
}
