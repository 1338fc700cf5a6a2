/** Reading any stretch of a log, without what comes before it. */
import { inGroups, sum, zip } from '#shared/collections'
import { RingpostError } from '#shared/errors'
import { limits } from '#shared/limits'
import {
  advance,
  type Branch,
  type FetchBlocks,
  type LogShape,
  type Position,
  readCluster,
  readIndex,
  START,
} from '#shared/log'
import { collect, mapAhead } from '../waiting.ts'

/** So much is fetched in one go, which does for most logs. */
const SHORT_LOG_BYTES = 8 * limits.blockBytes
/** More comes in small steps, since a buffer that is kept for long is also slow to be collected. */
const STEP_BYTES = limits.blockBytes
const FETCHES_AT_ONCE = 3

interface Stretch {
  start: Position
  end: Position
}

/** A frame, and the chain on either side of it. */
export interface Link extends Stretch {
  sealed: Uint8Array
}

/** A cluster's frames, or the open ones, and where the head claims that they lie. */
interface Run extends Stretch {
  frames: Uint8Array[]
}

interface Span extends Stretch {
  branch: Branch
}

export async function linksFrom(from: Position, frames: readonly Uint8Array[]): Promise<Link[]> {
  const links: Link[] = []
  for (const sealed of frames) {
    const start = links.at(-1)?.end ?? from
    links.push({ sealed, start, end: await advance(start, sealed) })
  }
  return links
}

/**
 * The frames after the first `from`, up to `to`. Each cluster is checked to lead from the chain that
 * the branch before it ends at to its own. So stretches that join up with the end of the log are
 * proved by the head's chain, as if read from the start.
 */
export async function linksBetween(
  log: LogShape,
  from: number,
  to: number,
  fetchBlocks: FetchBlocks,
): Promise<Link[]> {
  if (from >= to) return []
  const links: Link[] = []
  for (const { start, end, frames } of (
    await collect(runsBetween(log, from, to, fetchBlocks))
  ).flat()) {
    const run = await linksFrom(start, frames)
    const reached = run.at(-1)?.end ?? start
    if (reached.count !== end.count || reached.chain !== end.chain) throw broken()
    for (const link of run) if (overlaps(link, from, to)) links.push(link)
  }
  return links
}

/**
 * The runs that hold the frames after the first `from`, up to `to`, as each fetch brings them. It
 * takes one fetch for each level of the tree, and more if the clusters are large.
 */
export async function* runsBetween(
  log: LogShape,
  from: number,
  to: number,
  fetchBlocks: FetchBlocks,
): AsyncGenerator<Run[]> {
  const fetch = async (spans: Span[]): Promise<[Span, Uint8Array][]> =>
    zip(spans, spans.length > 0 ? await fetchBlocks(spans.map(({ branch }) => branch)) : [])

  let spans: Span[] = []
  let openStart = START
  for (let depth = log.levels.length - 1; depth >= 0; depth--) {
    const inner = (await fetch(spans)).flatMap(([{ branch, start }, block]) =>
      spansOf(readIndex(branch, block), start),
    )
    const own = spansOf(log.levels[depth] ?? [], openStart)
    openStart = own.at(-1)?.end ?? openStart
    spans = [...inner, ...own].filter((span) => overlaps(span, from, to))
  }
  if (openStart.count + log.open.length !== log.count) throw broken()

  for await (const clusters of mapAhead(inFetches(spans), FETCHES_AT_ONCE, fetch))
    yield clusters.map(([{ start, end }, block]) => ({ start, end, frames: readCluster(block) }))
  if (to >= openStart.count) yield [{ start: openStart, end: log, frames: log.open }]
}

function inFetches(spans: Span[]): Span[][] {
  const weigh = ({ branch }: Span): number => branch.size
  const isShort = sum(spans.map(weigh)) <= SHORT_LOG_BYTES
  return inGroups(spans, { weight: isShort ? SHORT_LOG_BYTES : STEP_BYTES, weigh })
}

function overlaps({ start, end }: Stretch, from: number, to: number): boolean {
  return start.count < to && end.count > from
}

function spansOf(branches: Branch[], from: Position): Span[] {
  let start = from
  return branches.map((branch) => {
    const span = { branch, start, end: { count: start.count + branch.frames, chain: branch.chain } }
    start = span.end
    return span
  })
}

function broken(): RingpostError {
  return new RingpostError('malformed', "The log's frames do not add up to its chain")
}
