/** Storing a 100 MB file, against the bare ring; and the client's memory at 100 and 400 MB. */
import { execFile } from 'node:child_process'
import { randomBytes } from 'node:crypto'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { limits } from '#sdk'
import { BYTES_PER_REQUEST, REQUESTS_AT_ONCE } from '../../clients/sdk/store/blocks.ts'
import { startRing, type TestRing } from '../support/ring.ts'
import { startBareRing } from './bare-ring.ts'
import { atLeast, atMost, type Figures, inParallel, interleave, median, timed } from './harness.ts'

const MB = 1_000_000
const FILE_BYTES = 100 * MB
const WARM_UP_BYTES = 12 * MB
const ROUNDS = 3

export default async function store(): Promise<Figures> {
  const ring = await startRing()
  try {
    const { bare, ours } = await rates(ring)
    const ratio = median(ours.map((rate, round) => rate / (bare[round] as number)))
    const [peakMBAt100, peakMBAt400] = [await peakMB(ring, 100), await peakMB(ring, 400)]
    const memoryGrowth = peakMBAt400 / peakMBAt100
    return {
      bareMBPerSecond: median(bare),
      ourMBPerSecond: median(ours),
      ratio,
      peakMBAt100,
      peakMBAt400,
      memoryGrowth,
      targets: { ratio: atLeast(ratio, 0.7), memoryGrowth: atMost(memoryGrowth, 1.2) },
    }
  } finally {
    await ring.stop()
  }
}

/** Both sides get requests of the same size, and as many at once. */
async function rates(ring: TestRing): Promise<Record<'bare' | 'ours', number[]>> {
  const { ringpost } = await ring.user('alice')
  const bare = await startBareRing()
  const storeBare = (file: Uint8Array): Promise<void> =>
    inParallel(Math.ceil(file.length / BYTES_PER_REQUEST), REQUESTS_AT_ONCE, (index) => {
      const part = file.subarray(index * BYTES_PER_REQUEST, (index + 1) * BYTES_PER_REQUEST)
      return bare.write(part, Math.ceil(part.length / limits.blockBytes))
    })
  // A new file each time, or the ring would find that it has the blocks already.
  const rate = (put: (file: Uint8Array) => Promise<unknown>) => async (): Promise<number> => {
    await put(randomBytes(WARM_UP_BYTES))
    const file = randomBytes(FILE_BYTES)
    return FILE_BYTES / 1000 / (await timed(() => put(file)))
  }
  const sides = { bare: rate(storeBare), ours: rate((file) => ringpost.store.put(file)) }
  return interleave(sides, { rounds: ROUNDS, warmUp: 0 }).finally(bare.stop)
}

async function peakMB(ring: TestRing, megabytes: number): Promise<number> {
  const code = await ring.admin.invite(`uploader${megabytes}`)
  const client = [join(import.meta.dirname, 'store-client.ts'), code, String(megabytes)]
  return Number((await promisify(execFile)(process.execPath, client)).stdout)
}
