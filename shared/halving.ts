import { type ErrorCode, hasCode, type RingpostError } from './errors.ts'

export interface Halving<Item, Result> {
  /** The faults that a single item can cause. Any other is thrown. */
  codes: ErrorCode[]
  work(items: Item[]): Promise<Result[]>
  /** Hears of an item that fails by itself, and may give results in its place. */
  onBad(item: Item, error: RingpostError): Result[] | undefined | Promise<Result[]>
}

/** One bad item must not cost the rest, so a batch that fails is halved until that item is alone. */
export async function byHalving<Item, Result>(
  items: Item[],
  how: Halving<Item, Result>,
): Promise<Result[]> {
  if (items.length === 0) return []
  try {
    return await how.work(items)
  } catch (error) {
    if (!hasCode(error, ...how.codes)) throw error
    if (items.length === 1) return (await how.onBad(items[0] as Item, error)) ?? []
    const half = items.length >> 1
    const front = await byHalving(items.slice(0, half), how)
    return [...front, ...(await byHalving(items.slice(half), how))]
  }
}
