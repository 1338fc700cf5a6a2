/** A copy-on-write B-tree of cells, so that a change rewrites one path however large the value is. */
import { inGroups, sum } from '#shared/collections'
import type { ChunkSource, Draft } from '../channels/chunks.ts'
import { sizeOf } from './json.ts'
import { type Branch, type Cell, notADocument, readPage, type Subtree, writePage } from './pages.ts'

/** A change rewrites one leaf, and a page of branches on each level above it. */
const LEAF_BYTES = 8192
const BRANCHES_BYTES = 4096
/** What naming another chunk takes. */
const LINK_BYTES = 150
/** More than any tree that was built here has. */
const MAX_HEIGHT = 32

/** An object's cells are found by key, and an array's by index. */
export type Position = string | number

/** Given what is at a position, if anything, returns what should be. */
export type Replace = (cell: Cell | undefined) => Promise<Cell | undefined>

export async function buildTree(draft: Draft, cells: Cell[]): Promise<Subtree> {
  return rootOver(draft, await leavesOf(draft, cells))
}

export async function findCell(
  source: ChunkSource,
  tree: Subtree,
  position: Position,
): Promise<Cell | undefined> {
  const page = await readPage(source, tree.id)
  if ('cells' in page) {
    const { index, found } = locate(page.cells, position)
    return found ? page.cells[index] : undefined
  }
  const { branch, within } = descend(page.branches, position)
  return findCell(source, branch, within)
}

/** Counts and sizes are checked on the way down, so that a forged tree unfolds no further than it says. */
export async function allCells(source: ChunkSource, tree: Subtree, height = 0): Promise<Cell[]> {
  const page = await readPage(source, tree.id)
  const counts = 'cells' in page ? [page.cells.length] : page.branches.map(({ count }) => count)
  const bytes = 'cells' in page ? bytesOf(page.cells) : sum(page.branches.map((it) => it.bytes))
  if (sum(counts) !== tree.count || bytes !== tree.bytes || height > MAX_HEIGHT)
    throw notADocument()
  if ('cells' in page) return page.cells
  if (counts.includes(0)) throw notADocument()
  return (await Promise.all(page.branches.map((it) => allCells(source, it, height + 1)))).flat()
}

/** Returns `tree` itself if `replace` changes nothing. */
export async function spliceTree(
  draft: Draft,
  tree: Subtree,
  position: Position,
  replace: Replace,
): Promise<Subtree> {
  const branches = await splice(draft, tree, position, replace)
  return branches ? rootOver(draft, branches) : tree
}

async function splice(
  draft: Draft,
  tree: Subtree,
  position: Position,
  replace: Replace,
): Promise<Branch[] | undefined> {
  const page = await readPage(draft, tree.id)
  if ('branches' in page) {
    const { branch, within } = descend(page.branches, position)
    const replaced = await splice(draft, branch, within, replace)
    return (
      replaced &&
      levelOver(draft, page.branches.toSpliced(page.branches.indexOf(branch), 1, ...replaced))
    )
  }
  const { index, found } = locate(page.cells, position)
  const before = found ? page.cells[index] : undefined
  const after = await replace(before)
  if (after === before) return undefined
  return leavesOf(draft, page.cells.toSpliced(index, Number(found), ...(after ? [after] : [])))
}

function locate(cells: Cell[], position: Position): { index: number; found: boolean } {
  if (typeof position === 'number') return { index: position, found: position < cells.length }
  const index = cells.findIndex(({ key }) => key >= position)
  return index < 0
    ? { index: cells.length, found: false }
    : { index, found: cells[index]?.key === position }
}

function descend(branches: Branch[], position: Position): { branch: Branch; within: Position } {
  if (typeof position === 'string') {
    const branch = branches.findLast(({ key }) => key <= position) ?? (branches[0] as Branch)
    return { branch, within: position }
  }
  let within = position
  for (const branch of branches.slice(0, -1)) {
    if (within < branch.count) return { branch, within }
    within -= branch.count
  }
  return { branch: branches.at(-1) as Branch, within }
}

async function rootOver(draft: Draft, level: Branch[]): Promise<Subtree> {
  let branches = level
  while (branches.length > 1) branches = await levelOver(draft, branches)
  const { id, count, bytes } = branches[0] ?? {
    id: await writePage(draft, { cells: [] }),
    count: 0,
    bytes: 0,
  }
  return { id, count, bytes }
}

async function leavesOf(draft: Draft, all: Cell[]): Promise<Branch[]> {
  const weigh = ({ key, slot }: Cell): number =>
    sizeOf(key) + 6 + ('json' in slot ? slot.bytes : LINK_BYTES)
  const branches: Branch[] = []
  for (const cells of evenPages(all, LEAF_BYTES, weigh)) {
    const id = await writePage(draft, { cells })
    branches.push({ key: cells[0]?.key ?? '', id, count: cells.length, bytes: bytesOf(cells) })
  }
  return branches
}

async function levelOver(draft: Draft, all: Branch[]): Promise<Branch[]> {
  // Long keys count for less than they take, so that a page always has several branches.
  const weigh = ({ key }: Branch): number => Math.min(sizeOf(key), BRANCHES_BYTES / 8) + LINK_BYTES
  const level: Branch[] = []
  for (const branches of evenPages(all, BRANCHES_BYTES, weigh)) {
    const [count, bytes] = [
      sum(branches.map((it) => it.count)),
      sum(branches.map((it) => it.bytes)),
    ]
    level.push({
      key: branches[0]?.key ?? '',
      id: await writePage(draft, { branches }),
      count,
      bytes,
    })
  }
  return level
}

/** A page that overflows is cut, and the new ones are left with room to grow. */
function evenPages<T>(items: T[], most: number, weigh: (item: T) => number): T[][] {
  const total = sum(items.map(weigh))
  return inGroups(items, { weight: total <= most ? Infinity : 0.7 * most, weigh })
}

function bytesOf(cells: Cell[]): number {
  return sum(cells.map(({ key, slot }) => (key ? sizeOf(key) + 4 : 1) + slot.bytes))
}
