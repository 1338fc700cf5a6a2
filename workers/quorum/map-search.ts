/** Finding the ring map when the RingMap object is down, empty or behind. */
import * as v from 'valibot'
import { groupBy, zip } from '#shared/collections'
import { RingpostError } from '#shared/errors'
import { limits } from '#shared/limits'
import { majorityOf, type NodeInfo, nodeName, nodesOf, type RingMap } from '#shared/ring-map'
import { Description, type Message } from '../protocol/operations.ts'
import { type NodeAddress, type Runtime, unlessLate } from './runtime.ts'
import { CALL_DEADLINE_MS } from './view.ts'

const MAX_HOPS = 8
/** A rebuilt map's epoch is at least the time, in units that leave this many epochs to each ms. */
const EPOCHS_PER_MS = 1000
/** More changes than could be made to a map without its nodes hearing of any. */
const EPOCH_LEAP = 1_000_000

/** What each node said, or null where it was silent. */
export type Survey = Map<string, Description | null>

export async function describe(
  runtime: Runtime,
  nodes: NodeAddress[],
  message: Message = { type: 'describe' },
): Promise<Survey> {
  const replies = nodes.map(async (node) => {
    const sent = runtime.send(node, message).catch(() => undefined)
    const reply = v.safeParse(Description, await unlessLate(runtime, CALL_DEADLINE_MS, sent))
    return [node.name, reply.success ? reply.output : null] as const
  })
  return new Map(await Promise.all(replies))
}

export async function enlist(runtime: Runtime, nodes: NodeAddress[]): Promise<NodeInfo[]> {
  const survey = await describe(runtime, nodes, { type: 'enlist' })
  return nodes.map(({ name, region }) => {
    const incarnation = survey.get(name)?.incarnation
    if (!incarnation) throw new RingpostError('unavailable', `The new ${name} did not answer`)
    return region ? { name, incarnation, region } : { name, incarnation }
  })
}

/** A newer map that a majority of the known map's nodes give alike. One node's word is a hint. */
export async function newerMap(runtime: Runtime, known: RingMap): Promise<RingMap | null> {
  const { nodes } = known.layout
  const map = newestReported(await describe(runtime, nodes), majorityOf(nodes.length))
  return map && map.epoch > known.epoch ? map : null
}

/** With nothing to go on, asks the founding nodes, and then those that their maps name. */
export async function searchNodes(
  runtime: Runtime,
): Promise<{ map: RingMap | null; survey: Survey }> {
  const survey: Survey = new Map()
  let unasked = foundingNodes(runtime)
  for (let hop = 0; hop < MAX_HOPS && unasked.length > 0; hop++) {
    for (const [name, reply] of await describe(runtime, unasked)) survey.set(name, reply)
    const named = new Map(
      mapsIn(survey)
        .flatMap(nodesOf)
        .map((node) => [node.name, node]),
    )
    unasked = [...named.values()].filter(({ name }) => !survey.has(name)).slice(0, 2 * limits.nodes)
  }
  // Lying takes as many nodes as breaking a quorum does.
  return { map: newestReported(survey, majorityOf(runtime.founding.k)), survey }
}

/** The map to put in an empty RingMap object: the one that the nodes have, or a first one. */
export async function rebuiltMap(runtime: Runtime): Promise<RingMap> {
  const { map, survey } = await searchNodes(runtime)
  const highest = Math.max(0, ...mapsIn(survey).map(({ epoch }) => epoch))
  const silent = [...survey].filter(([, reply]) => reply === null).map(([name]) => name)
  if (!map) {
    if (silent.length > 0 || highest > 1) throw tooFewAgree()
    return firstMap(runtime, survey)
  }
  const members = silent.filter((name) => nodesOf(map).some((node) => node.name === name))
  // A silent node might be the second witness that a resize was handed over.
  const doubtful = map.target && members.length > 0 && highest > map.epoch
  if (doubtful || members.length >= majorityOf(map.layout.k)) throw tooFewAgree()
  // Edges may hold later maps that few nodes saw, or none. The new epoch must outrank them all.
  const epoch = Math.max(map.epoch + EPOCH_LEAP, Math.ceil(runtime.now()) * EPOCHS_PER_MS)
  return { ...map, epoch }
}

/** If one node has a first map already, a node that was wiped since must stay a stranger. */
async function firstMap(runtime: Runtime, survey: Survey): Promise<RingMap> {
  const { k } = runtime.founding
  const named = mapsIn(survey).flatMap(nodesOf)
  const enlisted = await enlist(runtime, foundingNodes(runtime))
  const nodes = enlisted.map((node) => {
    const { incarnation } = named.find(({ name }) => name === node.name) ?? node
    return { ...node, incarnation }
  })
  const wiped = zip(nodes, enlisted).filter(([was, is]) => was.incarnation !== is.incarnation)
  if (wiped.length >= majorityOf(k)) throw tooFewAgree()
  return { epoch: 1, layout: { k, nodes }, lastNumber: nodes.length }
}

function tooFewAgree(): RingpostError {
  return new RingpostError('unavailable', 'The ring map is missing, and too few nodes agree on it')
}

function foundingNodes({ founding: { nodes, regions } }: Runtime): NodeAddress[] {
  return Array.from({ length: nodes }, (_, index) => ({
    name: nodeName(index + 1),
    region: regions[index % regions.length],
  }))
}

function mapsIn(survey: Survey): RingMap[] {
  return [...survey.values()].flatMap((reply) => reply?.map ?? [])
}

/** A wiped node may have been a witness, and takes the place of a liar among the faults allowed. */
function newestReported(survey: Survey, witnesses: number): RingMap | null {
  const maps = mapsIn(survey)
  const isWiped = ({ name, incarnation }: NodeInfo): boolean => {
    const reply = survey.get(name)
    if (!reply || reply.incarnation === incarnation) return false
    const same = (it: NodeInfo): boolean => it.name === name && it.incarnation === incarnation
    return maps.filter((map) => nodesOf(map).some(same)).length >= witnesses
  }
  const confirmed = [...groupBy(maps, (map) => JSON.stringify(map)).values()].flatMap((alike) =>
    alike
      .slice(0, 1)
      .filter((map) => alike.length + nodesOf(map).filter(isWiped).length >= witnesses),
  )
  return confirmed.sort((a, b) => b.epoch - a.epoch)[0] ?? null
}
