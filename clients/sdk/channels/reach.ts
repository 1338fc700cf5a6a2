/**
 * What one version adds to the version before it, and what it drops.
 *
 * A version may use only new chunks and those of its predecessor. A chunk that one version drops is
 * therefore out of every later one's reach, and its hold can be released for good.
 */
import { hasCode, isUnreadable, RingpostError } from '#shared/errors'
import type { ChunkId, ChunkSource, ChunkWriter, NewChunk } from './chunks.ts'

export interface Graph {
  root: ChunkId | null
  /** No chunk is named twice, so what a change drops can be found without reading the rest. */
  tree: boolean
}

export const EMPTY: Graph = { root: null, tree: true }

export interface Step extends Graph {
  added: NewChunk[]
  dropped: ChunkId[]
}

type Dependencies = (id: ChunkId) => Promise<ChunkId[]>

export async function stepTo(root: ChunkId | null, from: Graph, draft: ChunkWriter): Promise<Step> {
  const top = await walk([root], async ({ handle }) => draft.made.get(handle)?.dependencies ?? [])
  const added = [...top.reached.keys()].flatMap((handle) => draft.made.get(handle) ?? [])
  const kept = new Map([...top.reached].filter(([handle]) => !draft.made.has(handle)))
  const readable = readableIn(draft, isUnreadable)
  const hasAllKept = (reached: Map<string, ChunkId>): boolean =>
    [...kept.keys()].every((handle) => reached.has(handle))

  if (from.tree && top.tree) {
    const { reached } = await walk([from.root], async (id) =>
      kept.has(id.handle) ? [] : readable(id),
    )
    // Otherwise one kept chunk lies beneath another, or is not there at all.
    if (hasAllKept(reached)) return { root, tree: true, added, dropped: without(reached, kept) }
  }

  const { reached } = await walk([from.root], readable)
  if (!hasAllKept(reached)) {
    const rule = 'A version can depend only on new chunks and on those of the version before it'
    throw new RingpostError('malformed', rule)
  }
  const still = await walk([...kept.values()], dependenciesIn(draft))
  return { root, tree: top.tree && still.tree, added, dropped: without(reached, still.reached) }
}

/** Everything beneath `root` that can still be found, from the top down. */
export async function allUnder(root: ChunkId | null, source: ChunkSource): Promise<ChunkId[]> {
  return [...(await walk([root], readableIn(source, isUnreadableOrNewer))).reached.values()]
}

/** A level at a time, so that each level's chunks are fetched together. */
export async function walk(
  roots: (ChunkId | null)[],
  dependenciesOf: Dependencies,
): Promise<{ reached: Map<string, ChunkId>; tree: boolean }> {
  const reached = new Map<string, ChunkId>()
  let named = 0
  for (let level = roots.filter((it) => it !== null); level.length > 0; ) {
    named += level.length
    const unseen = level.filter((id) => !reached.has(id.handle) && reached.set(id.handle, id))
    level = (await Promise.all(unseen.map(dependenciesOf))).flat()
  }
  return { reached, tree: named === reached.size }
}

/** What is unreadable may be replaced. What is merely newer goes only with its whole channel. */
export function isUnreadableOrNewer(error: unknown): error is RingpostError {
  return isUnreadable(error) || hasCode(error, 'unsupported_format')
}

function dependenciesIn(source: ChunkSource): Dependencies {
  return async (id) => (id.leaf ? [] : (await source.load(id)).dependencies)
}

/** A damaged chunk must not stop anyone from replacing it. What lies beneath it merely stays held. */
function readableIn(source: ChunkSource, isPassedOver: (error: unknown) => boolean): Dependencies {
  return (id) =>
    dependenciesIn(source)(id).catch((error: unknown) => {
      if (isPassedOver(error)) return []
      throw error
    })
}

function without(all: Map<string, ChunkId>, others: Map<string, ChunkId>): ChunkId[] {
  return [...all.values()].filter(({ handle }) => !others.has(handle))
}
