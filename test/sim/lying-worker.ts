/** The test Worker, with two more faults: the lies whose detection rests on real signatures and objects. */
import { concatBytes } from '#shared/bytes'
import { encodeVersioned } from '#shared/cbor'
import { readHead } from '#shared/head'
import { SIGNATURE_BYTES } from '#shared/signature'
import { acceptedOf } from '../../workers/quorum/paxos.ts'
import { FaultyNode, faultNames, faults } from '../support/faulty-node.ts'

export * from '../support/faulty-worker.ts'
export { default } from '../support/faulty-worker.ts'

/** The next version of a head, under the signature of the true one. */
function withForgedHead(output) {
  if (output?.state?.kind !== 'head' || !output.payload) return output
  const { signed, hash, ...body } = readHead(output.payload)
  const next = encodeVersioned({ ...body, n: body.n + 1, previous: hash })
  const head = readHead(concatBytes([signed.subarray(0, SIGNATURE_BYTES), next]))
  const accepted = acceptedOf({ head, ballot: output.state.accepted.ballot })
  return { ...output, state: { ...output.state, accepted }, payload: head.signed }
}

const lies = {
  'forge-heads': (reply) =>
    reply.outputs ? { outputs: reply.outputs.map(withForgedHead) } : reply,
  'false-map'({ incarnation, map }) {
    if (!map) return { refused: 'moved' }
    const layout = { k: 1, nodes: map.layout.nodes.filter((it) => it.incarnation === incarnation) }
    return { incarnation, map: { ...map, epoch: Number.MAX_SAFE_INTEGER, layout } }
  },
}
faultNames.push(...Object.keys(lies))

export class RingNode extends FaultyNode {
  async receive(message) {
    const reply = await super.receive(message)
    return lies[faults.get(this.ctx.id.name)]?.(reply) ?? reply
  }
}
