import type { NodeStatus } from '#shared/api/ring'
import { sum } from '#shared/collections'
import { placementOf } from '#shared/placement'
import { nodesOf } from '#shared/ring-map'
import type { Failure, View } from '../quorum/view.ts'
import { Census, unwritable } from './census.ts'

const healthAfter: Record<Failure, NodeStatus['health']> = {
  stranger: 'wiped',
  full: 'full',
  moved: 'down',
  newer: 'down',
  unreachable: 'down',
}

/** The probe, which finds full nodes, writes a block's worth on each. */
export async function nodeStatuses(view: View, { probe = true } = {}): Promise<NodeStatus[]> {
  const census = await Census.take(view)
  const answering = nodesOf(view.map).filter(({ name }) => !census.failures.has(name))
  const refusals = await unwritable(view, probe ? answering : [])
  const { layout, target = layout } = view.map
  const ranges = census.ranges()
  return nodesOf(view.map).map(({ name, region }) => {
    const failure = census.failures.get(name) ?? refusals.get(name)
    const [was, willBe] = [layout, target].map(({ nodes }) => nodes.some((it) => it.name === name))
    const placement = placementOf(willBe ? target : layout)
    const own = ranges.filter((range) => placement.holds(name, range))
    return {
      name,
      region: region ?? null,
      role: was === willBe ? 'member' : was ? 'leaving' : 'joining',
      health: failure ? healthAfter[failure] : 'up',
      share: placement.share(name),
      bytes: census.bytesOf(name),
      underReplicated: sum(own.map((range) => census.shortfall(name, range))),
    }
  })
}
