/** Latency over the keys of one node while it hangs, against the same while it is healthy. */
import { randomBytes } from 'node:crypto'
import { randomId } from '#shared/bytes'
import { hashSync } from '#shared/hash'
import { addressOf } from '#shared/head'
import { placementOf, rangeOf } from '#shared/placement'
import { headWrite } from '../support/faulty-requests.ts'
import { startFaultyRing } from '../support/faulty-ring.ts'
import { atMost, type Figures, interleave, median, percentile, timed } from './harness.ts'

const VICTIM = 'node-1'
const ROUNDS = 3
const SAMPLES_PER_ROUND = 100
const KINDS = ['blockWrite', 'blockRead', 'headWrite', 'headRead'] as const

type Sample = Record<(typeof KINDS)[number], number>

export default async function hangingNode(): Promise<Figures> {
  const ring = await startFaultyRing()
  try {
    const sampleOnce = await sampler(ring)
    const round = async (): Promise<Sample[]> => {
      const samples = []
      while (samples.length < SAMPLES_PER_ROUND) samples.push(await sampleOnce())
      return samples
    }
    // Each hanging round includes the first calls, made before the edge has noticed.
    const hanging = async (): Promise<Sample[]> => {
      await ring.fail('hang', VICTIM)
      const samples = await round()
      await ring.heal()
      await ring.admin.ring.repair()
      return samples
    }
    await round()
    const sides = await interleave({ healthy: round, hanging }, { rounds: ROUNDS, warmUp: 0 })

    const figures: Figures & Required<Pick<Figures, 'targets'>> = { targets: {} }
    for (const kind of KINDS) {
      const [well, ill] = [sides.healthy, sides.hanging].map((rounds) => {
        const times = rounds.flat().map((sample) => sample[kind])
        return { median: median(times), p99: percentile(times, 99), most: Math.max(...times) }
      })
      figures[`${kind}Ms`] = { healthy: well, hanging: ill }
      figures[`${kind}P99Ratio`] = ill.p99 / well.p99
      figures.targets[`${kind}P99Ratio`] = atMost(ill.p99 / well.p99, 2)
    }
    return figures
  } finally {
    await ring.stop()
  }
}

/** Times one request of each kind, on fresh keys that the victim keeps a replica of. */
async function sampler(ring): Promise<() => Promise<Sample>> {
  const { connection, identity } = await ring.session((await ring.user('alice')).storage)
  const { k, nodes } = await ring.admin.ring.status()
  const placement = placementOf({ k, nodes: nodes.map(({ name }) => ({ name, incarnation: '' })) })
  const onVictim = <T>(make: () => T, keyOf: (it: T) => string): T => {
    const it = make()
    return placement.holds(VICTIM, rangeOf(keyOf(it))) ? it : onVictim(make, keyOf)
  }
  const time = (route, request): Promise<number> => timed(() => connection.call(route, request))

  return async () => {
    const block = onVictim(() => new Uint8Array(randomBytes(1024)), hashSync)
    const handle = hashSync(block)
    const hold = { holder: identity.account, reference: randomId() }
    const locator = onVictim(
      () => ({ owner: identity.account, label: `log/${randomId()}` }),
      (it) => addressOf(ring.authority, it),
    )
    const write = await headWrite(ring, connection.voice, { locator, frames: [block] })
    return {
      blockWrite: await time('blocks/put', {
        blocks: [block],
        holdings: [{ hold, handles: [handle] }],
      }),
      blockRead: await time('blocks/get', { blocks: [{ handle, size: block.length }] }),
      headWrite: await time('heads/write', write),
      headRead: await time('heads/read', { heads: [locator], allowStale: false }),
    }
  }
}
