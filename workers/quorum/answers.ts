import { majorityOf } from '#shared/ring-map'

/**
 * What the replicas of one range answered. There is one group of replicas, or two in a joint epoch,
 * and a quorum is a majority of each. Only the first group is sure to have the range's past.
 */
export class Answers<T> {
  readonly groups: readonly (readonly string[])[]
  readonly byNode: Map<string, T>

  constructor(groups: readonly (readonly string[])[], byNode = new Map<string, T>()) {
    this.groups = groups
    this.byNode = byNode
  }

  get values(): T[] {
    return [...this.byNode.values()]
  }

  /** Whether every replica answered. */
  get complete(): boolean {
    return this.groups.every((group) => group.every((node) => this.byNode.has(node)))
  }

  quorum(test: (answer: T) => boolean = () => true): boolean {
    return this.groups.every((group) => this.#majority(group, test))
  }

  /** Whether a majority of those who have the range's past gave such an answer. */
  confirmed(test: (answer: T) => boolean): boolean {
    return this.#majority(this.groups[0] ?? [], test)
  }

  /** Whether something may have reached a majority: a replica says so, and no majority denies it. */
  undenied(test: (answer: T) => boolean): boolean {
    return this.values.some(test) && !this.confirmed((answer) => !test(answer))
  }

  /** An answer that a quorum gave alike, going by `key`. */
  agreed(key: (answer: T) => unknown): T | undefined {
    return this.values.find((answer) => {
      const wanted = key(answer)
      return this.quorum((other) => key(other) === wanted)
    })
  }

  /** `quorum`, bit by bit. */
  quorumMask(maskOf: (answer: T) => bigint): bigint {
    return this.groups.reduce((mask, group) => mask & this.#majorityMask(group, maskOf), -1n)
  }

  /** `confirmed`, bit by bit. */
  confirmedMask(maskOf: (answer: T) => bigint): bigint {
    return this.#majorityMask(this.groups[0] ?? [], maskOf)
  }

  nodesWhere(test: (answer: T) => boolean): string[] {
    return [...this.byNode].filter(([, answer]) => test(answer)).map(([node]) => node)
  }

  map<U>(convert: (answer: T) => U): Answers<U> {
    const converted = [...this.byNode].map(([node, answer]) => [node, convert(answer)] as const)
    return new Answers(this.groups, new Map(converted))
  }

  filter(test: (answer: T) => boolean): Answers<T> {
    return new Answers(this.groups, new Map([...this.byNode].filter(([, answer]) => test(answer))))
  }

  /** Without the answers of some nodes, if the rest are a quorum. */
  preferablyWithout(nodes: readonly string[]): Answers<T> {
    const rest = new Answers(this.groups, new Map(this.byNode))
    for (const node of nodes) rest.byNode.delete(node)
    return rest.quorum() ? rest : this
  }

  #from(group: readonly string[]): T[] {
    return group.filter((node) => this.byNode.has(node)).map((node) => this.byNode.get(node) as T)
  }

  #majority(group: readonly string[], test: (answer: T) => boolean): boolean {
    return this.#from(group).filter(test).length >= majorityOf(group.length)
  }

  #majorityMask(group: readonly string[], maskOf: (answer: T) => bigint): bigint {
    const needed = majorityOf(group.length)
    // atLeast[i] has the bits that i or more of the answers so far have set.
    let atLeast = [-1n, ...Array<bigint>(needed).fill(0n)]
    for (const mask of this.#from(group).map(maskOf)) {
      atLeast = atLeast.map((bits, i, before) => bits | ((before[i - 1] ?? 0n) & mask))
    }
    return atLeast[needed] ?? 0n
  }
}
