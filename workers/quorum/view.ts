import * as v from 'valibot'
import { groupBy, sum, unique, zip } from '#shared/collections'
import { messageOf, RingpostError } from '#shared/errors'
import { SECOND } from '#shared/limits'
import { type Placement, placementOf } from '#shared/placement'
import { layoutsOf, majorityOf, type NodeInfo, nodesOf, type RingMap } from '#shared/ring-map'
import type { Schema } from '#shared/schema'
import { isNewerStorage, newerStorage } from '#shared/versions'
import {
  type Call,
  CallReply,
  type Inputs,
  type Operation,
  type Outputs,
  outputSchemas,
} from '../protocol/operations.ts'
import { Answers } from './answers.ts'
import type { DownList } from './down-list.ts'
import { bestEffort, type Runtime, unlessLate, wakeMender } from './runtime.ts'

export const CALL_DEADLINE_MS = 4 * SECOND
/** For a node on the down list, so that writes fail quickly when two replicas hang. */
const SHORT_DEADLINE_MS = SECOND
/** Large calls get longer, as if bytes moved this slowly. */
const SLOWEST_BYTES_PER_MS = 1000

export type Failure = 'stranger' | 'moved' | 'full' | 'newer' | 'unreachable'
export type Outcome<O extends Operation> = { outputs: Outputs[O][] } | { failed: Failure }

/** Thrown when nodes know a newer map, so that the operation starts again under that. */
export class MapMoved extends Error {}

type RangedOperation = {
  [O in Operation]: Inputs[O] extends { range: string } ? O : never
}[Operation]

export interface AskOptions<O extends Operation> {
  /** Once a quorum has answered: whether that will do, or the other replicas are worth waiting for. */
  enough?: (answers: Answers<Outputs[O]>, index: number) => boolean
  /** Returns what there is, rather than throw, where no quorum answers. */
  partial?: boolean
  /** Runs in the background with every answer, the late ones too. */
  afterwards?: (answers: Answers<Outputs[O]>[]) => Promise<unknown>
}

/** The ring under one map. */
export class View {
  readonly map: RingMap
  readonly runtime: Runtime
  readonly down: DownList
  readonly #placements: Placement[]
  readonly #nodes: Map<string, NodeInfo>
  #atCut: true | undefined

  constructor(map: RingMap, runtime: Runtime, down: DownList) {
    this.map = map
    this.runtime = runtime
    this.down = down
    this.#placements = layoutsOf(map).map(placementOf)
    this.#nodes = new Map(nodesOf(map).map((node) => [node.name, node]))
  }

  /** The same ring, in which listings and reads show what the nodes kept for the open backup. */
  atCut(): View {
    const view = new View(this.map, this.runtime, this.down)
    view.#atCut = true
    return view
  }

  /** A range's replicas under the layout, and in a joint epoch under the target too. */
  groupsOf(range: string): string[][] {
    return this.#placements.map((placement) => placement.replicas(range).map(({ name }) => name))
  }

  replicasOf(range: string): string[] {
    return unique(this.groupsOf(range).flat())
  }

  /** Sends each input to all its replicas, with one call per node, and waits for quorums. */
  async ask<O extends RangedOperation>(
    operation: O,
    inputs: Inputs[O][],
    { enough = () => true, partial = false, afterwards }: AskOptions<O> = {},
  ): Promise<Answers<Outputs[O]>[]> {
    const all = inputs.map(({ range }) => new Answers<Outputs[O]>(this.groupsOf(range)))
    const routes = all.flatMap(({ groups }, at) =>
      unique(groups.flat()).map((node) => ({ node, at })),
    )
    const routesByNode = groupBy(routes, ({ node }) => node)
    const pending = new Set(routesByNode.keys())
    const failures = new Map<string, Failure>()
    const decided = Promise.withResolvers<Answers<Outputs[O]>[]>()
    let open = all.map((answers, index) => ({ answers, index }))

    const isOpen = ({ answers, index }: (typeof open)[number]): boolean => {
      const awaited = answers.groups.flat().filter((node) => pending.has(node))
      if (!answers.quorum()) return partial ? awaited.length > 0 : canReachQuorum(answers, pending)
      const now = this.runtime.now()
      return awaited.some((node) => !this.down.isDown(node, now)) && !enough(answers, index)
    }
    const calls = [...routesByNode].map(async ([node, own]) => {
      const outcome = await this.call(
        node,
        operation,
        own.map(({ at }) => inputs[at] as Inputs[O]),
      )
      pending.delete(node)
      if ('failed' in outcome) failures.set(node, outcome.failed)
      else
        for (const [{ at }, output] of zip(own, outcome.outputs)) all[at]?.byNode.set(node, output)
      if (open.length === 0) return
      open = open.filter(isOpen)
      if (open.length === 0) decided.resolve(all.map((answers) => answers.map((it) => it)))
    })
    const finished = Promise.all(calls)
    finished.then(() => decided.resolve(all), decided.reject)
    bestEffort(
      this.runtime,
      finished.then(() => afterwards?.(all)),
    )

    const results = await decided.promise
    const short = results.find((answers) => !answers.quorum())
    const isRefused = [...failures.values()].some((it) => it === 'moved' || it === 'newer')
    if (short && (!partial || isRefused)) {
      throw noQuorum(short.groups.flat(), failures)
    }
    return results
  }

  /** One call to one node. It never throws, and never outlasts its deadline. */
  async call<O extends Operation>(
    name: string,
    operation: O,
    inputs: Inputs[O][],
  ): Promise<Outcome<O>> {
    const { runtime, down } = this
    const node = this.#nodes.get(name)
    if (!node) return { failed: 'stranger' }
    if (down.isOverloaded(name, runtime.now())) return this.#failed(name, 'unreachable')
    const { incarnation } = node
    const call: Call<O> = { type: 'call', incarnation, epoch: this.map.epoch, operation, inputs }
    if (this.#atCut) call.atCut = true
    const base = down.isDown(name, runtime.now()) ? SHORT_DEADLINE_MS : CALL_DEADLINE_MS
    const deadline = base + sum(inputs.map(bytesMovedBy)) / SLOWEST_BYTES_PER_MS
    down.called(name)
    try {
      const outcome = await unlessLate(runtime, deadline, this.#exchange(node, call))
      if (outcome && 'outputs' in outcome) {
        down.answered(name)
        return outcome
      }
      if (outcome?.failed === 'moved') return outcome
      down.failed(name, runtime.now())
      return this.#failed(name, outcome?.failed ?? 'unreachable')
    } catch (error) {
      down.failed(name, runtime.now(), v.is(Overloaded, error))
      if (isNewerStorage(error)) return { failed: 'newer' }
      // Running out of space mostly resets the object, which then can't say so in a reply.
      return this.#failed(name, messageOf(error).includes('SQLITE_FULL') ? 'full' : 'unreachable')
    }
  }

  /** Sends each input to the node that it names, with one call per node. */
  async tell<O extends Operation>(
    operation: O,
    messages: { node: string; input: Inputs[O] }[],
  ): Promise<Map<string, Outcome<O>>> {
    const calls = [...groupBy(messages, ({ node }) => node)].map(async ([node, own]) => {
      const inputs = own.map(({ input }) => input)
      return [node, await this.call(node, operation, inputs)] as const
    })
    return new Map(await Promise.all(calls))
  }

  async #exchange<O extends Operation>(node: NodeInfo, call: Call<O>): Promise<Outcome<O>> {
    let reply = v.parse(CallReply, await this.runtime.send(node, call))
    if ('refused' in reply && reply.refused === 'behind') {
      reply = v.parse(CallReply, await this.runtime.send(node, { ...call, map: this.map }))
    }
    if ('refused' in reply) {
      const { refused } = reply
      return { failed: refused === 'behind' || refused === 'lapsed' ? 'unreachable' : refused }
    }
    const schema: Schema<Outputs[O]> = outputSchemas[call.operation]
    return { outputs: zip(call.inputs, reply.outputs).map(([, it]) => v.parse(schema, it)) }
  }

  #failed(name: string, failed: Failure): { failed: Failure } {
    const { runtime } = this
    if (this.down.shouldWake(name, runtime.now())) bestEffort(runtime, wakeMender(runtime, name))
    return { failed }
  }
}

const Overloaded = v.object({ overloaded: v.literal(true) })

function bytesMovedBy(input: Inputs[Operation]): number {
  if (input && 'payload' in input) return input.payload?.length ?? 0
  return input && 'id' in input && 'upTo' in input ? input.upTo : 0
}

function canReachQuorum(answers: Answers<unknown>, pending: Set<string>): boolean {
  const possible = (node: string): boolean => pending.has(node) || answers.byNode.has(node)
  return answers.groups.every((group) => group.filter(possible).length >= majorityOf(group.length))
}

export function noQuorum(replicas: readonly string[], failures: Map<string, Failure>): Error {
  const failed = unique(replicas).filter((node) => failures.has(node))
  const reasons = failed.map((node) => failures.get(node))
  if (reasons.includes('moved')) return new MapMoved()
  if (reasons.includes('newer')) return newerStorage()
  if (reasons.includes('full')) {
    return new RingpostError(
      'storage_full',
      'The ring is full. An admin can run `ringpost ring add`',
    )
  }
  return new RingpostError(
    'unavailable',
    `No majority of replicas answered (failing: ${failed.join(', ')}). Try again shortly`,
  )
}
