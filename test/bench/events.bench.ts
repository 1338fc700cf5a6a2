/**
 * One event to many subscribers, each an SDK client with its own socket. Both sides are timed from
 * the call that publishes. `ratio` uses the time until the last subscriber has received the event.
 * `verifiedRatio` goes on until the last has verified and decrypted it, which real subscribers do
 * side by side on their own devices, and these do one after another in this process.
 */
import { startRing } from '../support/ring.ts'
import { Arrivals, startBareFanOut } from './fan-out.ts'
import { atMost, type Figures, inParallel, interleave, median } from './harness.ts'

const SUBSCRIBERS = Number(process.env.SUBSCRIBERS ?? 1000)
const ROUNDS = Number(process.env.ROUNDS ?? 30)
const VALUE = new Uint8Array(256)

export default async function events(): Promise<Figures> {
  await using stack = new AsyncDisposableStack()
  const [ours, bare] = [await startOurs(stack), await startBare(stack)]
  const samples = await interleave({ ours, bare }, { rounds: ROUNDS, warmUp: 10 })
  const receivedMs = median(samples.ours.map(({ received }) => received))
  const verifiedMs = median(samples.ours.map(({ verified }) => verified))
  const bareMs = median(samples.bare.map(({ received }) => received))
  const ratio = receivedMs / bareMs
  return {
    subscribers: SUBSCRIBERS,
    bareMs,
    receivedMs,
    verifiedMs,
    verifyMsPerSubscriber: (verifiedMs - receivedMs) / SUBSCRIBERS,
    verifiedRatio: verifiedMs / bareMs,
    ratio,
    targets: { ratio: atMost(ratio, 1.5) },
  }
}

async function startOurs(stack: AsyncDisposableStack) {
  const ring = stack.adopt(await startRing(), (it) => it.stop())
  const [alice, bob] = [await ring.user('alice'), await ring.user('bob')]
  const topic = await alice.ringpost.topics.create('news', { subscribers: ['bob'] })
  const arrivals = new Arrivals(SUBSCRIBERS)
  const { openSocket } = arrivals
  const readers = []
  await inParallel(SUBSCRIBERS, 8, async () => {
    const subscription = await (await bob.open({ openSocket })).topics
      .open('alice/news')
      .subscribe()
    stack.defer(subscription.close)
    readers.push(subscription[Symbol.asyncIterator]())
  })
  return async () => {
    const start = performance.now()
    const received = await arrivals.after(() => topic.publish(VALUE))
    await inParallel(SUBSCRIBERS, 16, async (index) => {
      const { value: event } = await readers[index].next()
      if (event.value.length !== VALUE.length) throw new Error('The wrong event arrived')
    })
    return { received, verified: performance.now() - start }
  }
}

async function startBare(stack: AsyncDisposableStack) {
  const { arrivals, publish } = await startBareFanOut(stack, SUBSCRIBERS)
  return async () => {
    const received = await arrivals.after(() => publish(VALUE))
    return { received, verified: received }
  }
}
