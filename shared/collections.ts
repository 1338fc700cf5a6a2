export interface GroupBounds<T> {
  count?: number
  weight?: number
  weigh?: (item: T) => number
}

/** Cuts items, in order, into groups within the bounds. An overweight item gets its own group. */
export function inGroups<T>(items: Iterable<T>, bounds: GroupBounds<T>): T[][] {
  const { count = Infinity, weight = Infinity, weigh = () => 0 } = bounds
  const groups: T[][] = []
  let carried = 0
  for (const item of items) {
    const last = groups.at(-1)
    const extra = weigh(item)
    if (last && last.length < count && carried + extra <= weight) {
      last.push(item)
      carried += extra
    } else {
      groups.push([item])
      carried = extra
    }
  }
  return groups
}

export function groupBy<T, K>(items: Iterable<T>, keyOf: (item: T) => K): Map<K, T[]> {
  const groups = new Map<K, T[]>()
  for (const item of items) {
    const key = keyOf(item)
    const group = groups.get(key)
    if (group) group.push(item)
    else groups.set(key, [item])
  }
  return groups
}

export function unique<T>(items: Iterable<T>): T[] {
  return [...new Set(items)]
}

/** Pairs each item with the result at its index. */
export function zip<A, B>(items: readonly A[], results: readonly B[]): [A, B][] {
  if (items.length !== results.length) {
    throw new RangeError(`Expected ${items.length} results, got ${results.length}`)
  }
  return items.map((item, index) => [item, results[index] as B])
}

/** The single result of a batch of one. */
export function only<T>(results: readonly T[]): T {
  if (results.length !== 1) throw new RangeError(`Expected 1 result, got ${results.length}`)
  return results[0] as T
}

export function sum(numbers: readonly number[]): number {
  return numbers.reduce((total, number) => total + number, 0)
}

/** Orders by code unit, as SQLite does for the ASCII ids that replicas compare. */
export function compareText(a: string, b: string): number {
  return a < b ? -1 : a > b ? 1 : 0
}
