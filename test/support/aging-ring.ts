import { fileURLToPath } from 'node:url'
import { sum } from '#shared/collections'
import { DAY } from '#shared/limits'
import { startFaultyRing } from './faulty-ring.ts'

const main = fileURLToPath(new URL('aging-worker.ts', import.meta.url))

/** A faulty ring of three nodes, whose upkeep can be brought forward. */
export async function startAgingRing(options = {}) {
  const ring = await startFaultyRing({ main, variables: { RING_NODES: '3' }, ...options })
  const nodes = async () => (await ring.admin.ring.status()).nodes

  return Object.assign(ring, {
    /** Runs every node's sweep as it would be this many days from now. */
    async sweepIn(days) {
      const body = JSON.stringify({
        ms: days * DAY,
        nodes: (await nodes()).map(({ name }) => name),
      })
      const response = await fetch(`${ring.url}/aging-control`, { method: 'POST', body })
      const problems = await response.text()
      if (problems !== '[]') throw new Error(problems)
    },

    /** The size of the nodes' databases, which is what the platform bills. */
    bytes: async () => sum((await nodes()).map(({ bytes }) => bytes)),

    /** Those of the references' blocks that any node still has. */
    async keptOf(references) {
      const lines = (await ring.contents()).join('\n')
      const handles = references.flatMap(({ chunks }) => chunks.map(({ handle }) => handle))
      return handles.filter((handle) => lines.includes(`block/${handle}`))
    },

    async archived() {
      const { objects } = await (await ring.miniflare.getR2Bucket('ARCHIVE')).list()
      return objects.map(({ key }) => key)
    },
  })
}

export async function usageOf(ringpost) {
  return (await ringpost.names.usage()).bytes
}
