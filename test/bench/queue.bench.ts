/** Queues through the public SDK, with encryption on, beside JetStream and the bare ring. */
import { randomBytes } from 'node:crypto'
import type { Queue } from '#sdk'
import { startFaultyRing } from '../support/faulty-ring.ts'
import { startRing } from '../support/ring.ts'
import { startBareRing } from './bare-ring.ts'
import { atLeast, atMost, type Figures, inParallel, interleave, median, timed } from './harness.ts'
import { startJetStream } from './jetstream.ts'

const MESSAGES = Number(process.env.MESSAGES ?? 20_000)
const DEEP = Number(process.env.DEEP ?? 1_000_000)
const SHALLOW = 1000
const IN_FLIGHT = 400
const BATCH = 100
const VALUE = new Uint8Array(randomBytes(1024))

export default async function queue(): Promise<Figures> {
  const figures = { ...(await besideJetStream()), ...(await lonePush()), ...(await costs()) }
  return {
    ...figures,
    targets: {
      ratio: atLeast(figures.ratio, 1.5),
      consumeRatio: atLeast(figures.consumeRatio, 1),
      lonePushRatio: atMost(figures.lonePushRatio, 2),
      popFromWaitingRatio: atMost(figures.popFromWaitingRatio, 1.5),
      popPastAcknowledgedRatio: atMost(figures.popPastAcknowledgedRatio, 1.5),
      rowsWrittenPerMessage: atMost(figures.rowsWrittenPerMessage, 0.3),
    },
  }
}

async function besideJetStream() {
  const peer = await startJetStream()
  const ring = await startRing()
  try {
    const jobs = await (await ring.user('alice')).ringpost.queues.create('jobs')
    const perSecond = async (work: () => Promise<unknown>) =>
      (1000 * MESSAGES) / (await timed(work))
    const rates = await interleave(
      {
        ours: async () => ({
          pushes: await perSecond(() => inParallel(MESSAGES, IN_FLIGHT, () => push(jobs, VALUE))),
          consumes: await perSecond(() => drain(jobs, MESSAGES, IN_FLIGHT)),
        }),
        peer: async () => ({
          pushes: await perSecond(() => inParallel(MESSAGES, IN_FLIGHT, () => peer.push(VALUE))),
          consumes: await perSecond(() => peer.consume(MESSAGES, IN_FLIGHT)),
        }),
      },
      { rounds: 3 },
    )
    const [ringpost, jetStream] = [rates.ours, rates.peer].map((rounds) => ({
      pushesPerSecond: median(rounds.map(({ pushes }) => pushes)),
      consumedPerSecond: median(rounds.map(({ consumes }) => consumes)),
    }))
    return {
      ringpost,
      jetStream,
      ratio: ringpost.pushesPerSecond / jetStream.pushesPerSecond,
      consumeRatio: ringpost.consumedPerSecond / jetStream.consumedPerSecond,
    }
  } finally {
    await Promise.all([ring.stop(), peer.stop()])
  }
}

async function lonePush() {
  const [ring, bare] = [await startRing(), await startBareRing()]
  try {
    const jobs = await (await ring.user('alice')).ringpost.queues.create('jobs')
    const times = await interleave(
      { ours: () => timed(() => push(jobs, VALUE)), bare: () => timed(() => bare.write(VALUE)) },
      { rounds: 500, warmUp: 500 },
    )
    const [lonePushMs, bareWriteMs] = [median(times.ours), median(times.bare)]
    return { lonePushMs, bareWriteMs, lonePushRatio: lonePushMs / bareWriteMs }
  } finally {
    await Promise.all([ring.stop(), bare.stop()])
  }
}

async function costs() {
  const ring = await startFaultyRing()
  try {
    const { queues } = (await ring.user('alice')).ringpost
    const [counted, shallow, deep] = await Promise.all(
      ['counted', 'shallow', 'deep'].map((it) => queues.create(it)),
    )
    const { rowsWritten } = await ring.measure(async () => {
      for (let round = 0; round < 10; round++) {
        await inParallel(BATCH, BATCH, () => push(counted, VALUE))
        await drain(counted, BATCH, BATCH)
      }
      // Waits for every replica, so that the slowest one's writes are counted too.
      await counted.inspect()
    })

    const comparePops = async () => {
      const popOne = (from: Queue) => async () => {
        await push(from, 0)
        let popped = []
        const ms = await timed(async () => {
          popped = await from.pop()
        })
        await popped[0].ack()
        return ms
      }
      const times = await interleave(
        { shallow: popOne(shallow), deep: popOne(deep) },
        { rounds: 100, warmUp: 20 },
      )
      return median(times.deep) / median(times.shallow)
    }
    await Promise.all([fill(shallow, SHALLOW), fill(deep, DEEP)])
    const popFromWaitingRatio = await comparePops()
    await Promise.all([drain(shallow, SHALLOW, 1024), drain(deep, DEEP, 1024)])
    return {
      rowsWrittenPerMessage: rowsWritten / (10 * BATCH),
      deepQueueEntries: DEEP,
      popFromWaitingRatio,
      popPastAcknowledgedRatio: await comparePops(),
    }
  } finally {
    await ring.stop()
  }
}

function fill(target: Queue, count: number): Promise<void> {
  return inParallel(count, 4096, (index) => push(target, index))
}

async function push(target: Queue, value: unknown): Promise<void> {
  if ((await target.push(value)) !== 'stored') throw new Error('A push went to the outbox')
}

/** Leaving the loop waits for every acknowledgement. */
async function drain(source: Queue, count: number, prefetch: number): Promise<void> {
  let left = count
  for await (const message of source.consume({ prefetch, wait: 0 })) {
    if (--left === 0) return message.ack()
  }
  throw new Error(`${left} entries were missing`)
}
