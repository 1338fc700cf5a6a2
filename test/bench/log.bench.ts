/** Opening a log of 100,000 records on a device that has never seen it. */
import { blankCopyOf } from '../support/devices.ts'
import { fill, lines } from '../support/lines.ts'
import { Network } from '../support/network.ts'
import { startRing } from '../support/ring.ts'
import { atMost, type Figures, timed } from './harness.ts'

const RECORDS = 100_000
const RECORDS_PER_APPEND = [RECORDS, 100]

export default async function log(): Promise<Figures> {
  const ring = await startRing()
  try {
    const alice = await ring.user('alice')
    const runs: { perAppend: number; requests: number; openMs: number }[] = []
    for (const perAppend of RECORDS_PER_APPEND) {
      const name = `by ${perAppend}`
      await fill(alice.ringpost.log(name, lines), RECORDS, perAppend)
      const network = new Network()
      const storage = await blankCopyOf(alice.storage)
      const cold = (await alice.open({ storage, fetch: network.fetch })).log(name, lines)
      const openMs = await timed(() => cold.read())
      if (cold.state.length !== RECORDS) throw new Error(`Read ${cold.state.length} records`)
      runs.push({ perAppend, requests: network.exchanges.length, openMs })
    }
    const requests = Math.max(...runs.map((run) => run.requests))
    return { runs, requests, targets: { requests: atMost(requests, 6) } }
  } finally {
    await ring.stop()
  }
}
