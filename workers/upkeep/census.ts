import { unique } from '#shared/collections'
import { RingpostError } from '#shared/errors'
import { type Layout, majorityOf, type NodeInfo, nodesOf } from '#shared/ring-map'
import type { Digest } from '../protocol/operations.ts'
import { Answers } from '../quorum/answers.ts'
import { type Failure, MapMoved, type View } from '../quorum/view.ts'

/** Those of `nodes` that could not take a write now, and why. */
export async function unwritable(view: View, nodes: NodeInfo[]): Promise<Map<string, Failure>> {
  const asks = nodes.map(({ name }) => ({ node: name, input: null }))
  const failures = new Map<string, Failure>()
  for (const [node, outcome] of await view.tell('probe', asks)) {
    if ('failed' in outcome) failures.set(node, outcome.failed)
  }
  return failures
}

/** Every node's digests, as of one moment. Taking it also tells each node the epoch. */
export class Census {
  readonly failures = new Map<string, Failure>()
  readonly #view: View
  readonly #reports = new Map<string, { ranges: Record<string, Digest>; bytes: number }>()

  private constructor(view: View) {
    this.#view = view
  }

  static async take(view: View): Promise<Census> {
    const census = new Census(view)
    const asks = nodesOf(view.map).map(({ name }) => ({ node: name, input: null }))
    for (const [node, outcome] of await view.tell('digests', asks)) {
      if ('failed' in outcome) census.failures.set(node, outcome.failed)
      else for (const report of outcome.outputs) census.#reports.set(node, report)
    }
    const moved = [...census.failures.values()].filter((failure) => failure === 'moved')
    if (moved.length >= majorityOf(view.map.layout.k)) throw new MapMoved()
    return census
  }

  /** Whether a majority of every possible replica set of the layout answered. */
  covers({ k, nodes }: Layout): boolean {
    return nodes.filter(({ name }) => this.failures.has(name)).length < majorityOf(k)
  }

  /** The error for `work` that can't go on without the nodes that failed. */
  waiting(work: string): RingpostError {
    const silent = [...this.failures.keys()].join(', ')
    return new RingpostError('unavailable', `${work} is waiting for ${silent}`)
  }

  bytesOf(node: string): number | null {
    return this.#reports.get(node)?.bytes ?? null
  }

  /** The ranges that hold anything, in order. */
  ranges(): string[] {
    return unique([...this.#reports.values()].flatMap(({ ranges }) => Object.keys(ranges))).sort()
  }

  /** Whether a quorum has nothing in a range, so that nothing in it was ever acknowledged. */
  isVacant(range: string): boolean {
    const reports = new Answers(this.#view.groupsOf(range), this.#reports)
    return reports.quorum(({ ranges }) => !ranges[range])
  }

  /** Whether the replicas that answered disagree about a range. */
  differs(range: string): boolean {
    const digests = this.#digestsOf(range).map((digest) => `${digest?.count} ${digest?.sum}`)
    return unique(digests).length > 1
  }

  /** At least how many items of a range a replica lacks or has out of date. */
  shortfall(node: string, range: string): number {
    const digests = this.#digestsOf(range)
    const most = Math.max(0, ...digests.map((digest) => digest?.count ?? 0))
    if (this.failures.has(node)) return most
    const own = this.#reports.get(node)?.ranges[range]
    const alike = digests.filter((digest) => digest?.sum === own?.sum).length
    return Math.max(most - (own?.count ?? 0), Number(alike < majorityOf(digests.length)))
  }

  #digestsOf(range: string): (Digest | undefined)[] {
    return this.#view
      .replicasOf(range)
      .filter((node) => this.#reports.has(node))
      .map((node) => this.#reports.get(node)?.ranges[range])
  }
}
