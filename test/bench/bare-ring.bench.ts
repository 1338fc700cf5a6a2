/** The floor on this machine, for scale. Comparisons start a bare ring of their own. */
import { randomBytes } from 'node:crypto'
import { startBareRing } from './bare-ring.ts'
import { type Figures, inParallel, median, percentile, timed } from './harness.ts'

const KiB = 1024
const MiB = 1024 * KiB

export default async function bareRing(): Promise<Figures> {
  const bare = await startBareRing()
  try {
    const [small, block] = [randomBytes(KiB), randomBytes(MiB)]
    await inParallel(100, 1, () => bare.write(small))
    const writes: number[] = []
    await inParallel(300, 1, async () => writes.push(await timed(() => bare.write(small))))
    const blocksMs = await timed(() => inParallel(48, 3, () => bare.write(block)))
    return {
      writeMedianMs: median(writes),
      writeP99Ms: percentile(writes, 99),
      blockMBPerSecond: (48 * MiB) / 1000 / blocksMs,
    }
  } finally {
    await bare.stop()
  }
}
