/** Reading on from a trusted point of a log, with no more of it in memory than a request brings. */
import type { Locator } from '#shared/head'
import type { FetchBlocks, LogShape, Position } from '#shared/log'
import { forked } from '../heads.ts'
import { type Link, linksFrom, runsBetween } from './links.ts'

export interface Continuation {
  locator: Locator
  log: LogShape
  /** Where the reader stands. */
  here: Position
  /** The furthest that this device has ever got, which may be on either side of `here`. */
  seen?: Position
}

/**
 * The frames past `here`, in batches. None is given until the chain is known to run through both
 * points, so that a fork's state is never shown. There is always a batch, though it may be empty.
 */
export async function* linksAfter(
  { locator, log, here, seen = here }: Continuation,
  fetchBlocks: FetchBlocks,
): AsyncGenerator<Link[]> {
  const [earlier, later] = seen.count < here.count ? [seen, here] : [here, seen]
  const check = (position: Position, known: Position): void => {
    if (position.count !== known.count || position.chain !== known.chain) throw forked(locator)
  }
  if (later.count > log.count) throw forked(locator)
  if (earlier.count === later.count) check(earlier, later)

  let reached = earlier
  let links: Link[] = []
  for await (const runs of runsBetween(log, earlier.count, log.count, fetchBlocks)) {
    for (const { start, end, frames } of runs) {
      for (const link of await linksFrom(reached, frames.slice(reached.count - start.count))) {
        reached = link.end
        if (reached.count === later.count) check(reached, later)
        if (reached.count > here.count) links.push(link)
      }
      check(reached, end)
    }
    if (reached.count < later.count) continue
    yield links
    links = []
  }
}
