/** What sending a small mail costs, from a running client and from one that was just opened. */
import type { Mail } from '#mail'
import { mailUser } from '../support/mail.ts'
import { Network } from '../support/network.ts'
import { startRing } from '../support/ring.ts'
import { startBareRing } from './bare-ring.ts'
import { atMost, type Figures, interleave, median, percentile, timed } from './harness.ts'

/** Enough for Sent to be snapshotted on the way. */
const SENDS = 70
const LATENCY_MS = 100

export default async function send(): Promise<Figures> {
  const [ring, bare] = [await startRing(), await startBareRing()]
  try {
    const network = new Network()
    const alice = await mailUser(ring, 'alice', { fetch: network.fetch })
    const bob = await mailUser(ring, 'bob')
    const sendFrom = async (mail: Mail | Promise<Mail>): Promise<void> => {
      const draft = { to: ['bob'], subject: 'Lunch', text: 'At noon?\n'.repeat(100) }
      const { state, problem } = await (await mail).send(draft)
      if (state !== 'done') throw new Error(`The mail was not sent: ${problem}`)
    }
    const chainFrom = async (mail: Mail | Promise<Mail>): Promise<number> =>
      (await network.measure(() => sendFrom(mail), { latencyMs: LATENCY_MS })).sequential

    const times = await interleave(
      {
        ours: () => timed(() => sendFrom(bob.mail)),
        bare: () => timed(() => bare.write(new Uint8Array(1024))),
      },
      { rounds: 100, warmUp: 20 },
    )
    await sendFrom(alice.mail)
    const sequentialRequests = await chainFrom(alice.mail)
    const opened: number[] = []
    while (opened.length < SENDS) opened.push(await chainFrom(alice.openMail()))
    const figures = {
      sequentialRequests,
      sequentialWhenJustOpened: median(opened),
      sequentialAtWorst: percentile(opened, 100),
    }
    return {
      sendMedianMs: median(times.ours),
      bareWriteMedianMs: median(times.bare),
      ...figures,
      targets: Object.fromEntries(Object.entries(figures).map(([key, it]) => [key, atMost(it, 3)])),
    }
  } finally {
    await Promise.all([ring.stop(), bare.stop()])
  }
}
