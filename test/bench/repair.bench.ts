/** The rows that all nodes read, as SQLite's cursors count them, to repair a few lost writes. */
import { randomId, toUtf8 } from '#shared/bytes'
import { hashSync } from '#shared/hash'
import { startFaultyRing } from '../support/faulty-ring.ts'
import { atMost, type Figures, inParallel } from './harness.ts'

const KEYS = 100_000
const KEYS_PER_REQUEST = 1000
const DIFFERENCES = 10
/** A key is a block, which with its hold makes two items on each of three nodes. */
const ITEMS_PER_KEY = 2
const REPLICAS = 3

export default async function repair(): Promise<Figures> {
  // On three nodes every Mender looks at every difference, which is the dearest case.
  const ring = await startFaultyRing({ variables: { RING_NODES: `${REPLICAS}` } })
  try {
    const { connection, identity } = await ring.session((await ring.user('alice')).storage, {
      retries: 2,
    })
    const hold = { holder: identity.account, reference: randomId() }
    const put = (count: number): Promise<unknown> => {
      const blocks = Array.from({ length: count }, () => toUtf8(randomId()))
      return connection.call('blocks/put', {
        blocks,
        holdings: [{ hold, handles: blocks.map(hashSync) }],
      })
    }
    const expectShortfall = async (expected: number): Promise<void> => {
      const { underReplicated } = await ring.admin.ring.status()
      if (underReplicated !== expected)
        throw new Error(`${underReplicated} items are missing, not ${expected}`)
    }

    await inParallel(KEYS / KEYS_PER_REQUEST, 1, () => put(KEYS_PER_REQUEST))
    await ring.admin.ring.repair()
    const idle = await ring.measure(() => ring.admin.ring.repair())
    await ring.fail('drop-writes', 'node-3')
    await put(DIFFERENCES)
    await expectShortfall(DIFFERENCES * ITEMS_PER_KEY)
    await ring.heal()
    const { rowsRead, rowsWritten } = await ring.measure(() => ring.admin.ring.repair())
    await expectShortfall(0)

    const itemRows = KEYS * ITEMS_PER_KEY * REPLICAS
    const percentRead = (100 * rowsRead) / itemRows
    return {
      itemRows,
      rowsRead,
      rowsWritten,
      rowsReadWithNothingToRepair: idle.rowsRead,
      percentRead,
      targets: { percentRead: atMost(percentRead, 5) },
    }
  } finally {
    await ring.stop()
  }
}
