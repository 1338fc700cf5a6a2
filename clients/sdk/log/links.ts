/** Reading any stretch of a log, without what comes before it. */
import { zip } from '#shared/collections'
import { RingpostError } from '#shared/errors'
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

/** A frame, and the chain on either side of it. */
export interface Link {
  sealed: Uint8Array
  start: Position
  end: Position
}

interface Span {
  branch: Branch
  start: Position
  end: Position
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
 * The frames after the first `from`, up to `to`, with one fetch for each level of the tree. Each
 * cluster is checked to lead from the chain that the branch before it ends at to its own. So stretches
 * that join up with the end of the log are proved by the head's chain, as if read from the start.
 */
export async function linksBetween(
  log: LogShape,
  from: number,
  to: number,
  fetchBlocks: FetchBlocks,
): Promise<Link[]> {
  if (from >= to) return []
  const isWanted = ({ start, end }: Pick<Span, 'start' | 'end'>): boolean =>
    start.count < to && end.count > from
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
    spans = [...inner, ...own].filter(isWanted)
  }
  if (openStart.count + log.open.length !== log.count) throw broken()

  const runs = (await fetch(spans)).map(([{ start, end }, block]) => {
    return { start, end, frames: readCluster(block) }
  })
  if (to >= openStart.count) runs.push({ start: openStart, end: log, frames: log.open })
  const links: Link[] = []
  for (const { start, end, frames } of runs) {
    const run = await linksFrom(start, frames)
    const reached = run.at(-1)?.end ?? start
    if (reached.count !== end.count || reached.chain !== end.chain) throw broken()
    for (const link of run) if (isWanted(link)) links.push(link)
  }
  return links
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
