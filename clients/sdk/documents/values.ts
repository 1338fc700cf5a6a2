/** JSON values in and out of slots, reading and writing only the pages that a path leads through. */
import { compareText, only } from '#shared/collections'
import { checkLimit, limits } from '#shared/limits'
import type { Publisher } from '../channels/change.ts'
import type { ChunkId, ChunkSource, Draft } from '../channels/chunks.ts'
import { indexIn, indexToChange, isObject, type Json, valueAt, withValue } from './json.ts'
import { type Cell, inline, notADocument, readPage, type Slot, writePage } from './pages.ts'
import { allCells, buildTree, findCell, spliceTree } from './tree.ts'

const INLINE_BYTES = 2048
const TEXT_PIECE_LENGTH = 16 * 1024

type Members = Extract<Json, object>

/** Puts `value` at `keys`, or without one, removes what is there. */
export interface Edit {
  keys: string[]
  value?: Json
}

export async function slotAt(
  source: ChunkSource,
  root: ChunkId | null,
  keys: readonly string[],
): Promise<Slot | undefined> {
  let slot = await rootSlot(source, root)
  for (const [depth, key] of keys.entries()) {
    if (!slot || ('kind' in slot && slot.kind === 'text')) return undefined
    if ('json' in slot) {
      const json = valueAt(slot.json, keys.slice(depth))
      return json === undefined ? undefined : inline(json)
    }
    const position = slot.kind === 'array' ? indexIn(slot.count, key) : key
    slot = position === undefined ? undefined : (await findCell(source, slot, position))?.slot
  }
  return slot
}

export async function jsonIn(source: ChunkSource, slot: Slot, depth = 0): Promise<Json> {
  if ('json' in slot) return slot.json
  if (depth > limits.documentDepth || slot.bytes > limits.documentBytes) throw notADocument()
  const cells = await allCells(source, slot)
  const values = await Promise.all(cells.map((cell) => jsonIn(source, cell.slot, depth + 1)))
  if (slot.kind === 'object')
    return Object.fromEntries(cells.map(({ key }, index) => [key, values[index] as Json]))
  return slot.kind === 'array' ? values : values.join('')
}

/** Applies edits as one change. However many races it loses, a large value is built and sent once. */
export function editor(edits: readonly Edit[]): Publisher {
  const built = new WeakMap<Draft, (Slot | undefined)[]>()
  return async (root, draft) => {
    const slots = built.get(draft) ?? []
    built.set(draft, slots)
    const before = await rootSlot(draft, root)
    let slot = before
    for (const [index, { keys, value }] of edits.entries()) {
      if (value !== undefined) slots[index] ??= await slotOf(draft, value)
      slot = await edited(draft, slot, keys, slots[index])
    }
    if (!slot || slot === before) return slot ? root : null
    checkLimit('documentBytes', slot.bytes, 'The size of the document')
    return writePage(draft, { cells: [{ key: '', slot }] })
  }
}

async function rootSlot(source: ChunkSource, root: ChunkId | null): Promise<Slot | undefined> {
  if (!root) return undefined
  const page = await readPage(source, root)
  if ('cells' in page && page.cells.length === 1) return only(page.cells).slot
  throw notADocument()
}

/** Returns `slot` itself if nothing changes. */
async function edited(
  draft: Draft,
  slot: Slot | undefined,
  keys: readonly string[],
  value: Slot | undefined,
): Promise<Slot | undefined> {
  const [key, ...rest] = keys
  if (key === undefined)
    return slot && value && identityOf(slot) === identityOf(value) ? slot : value
  if (!slot || 'json' in slot || slot.kind === 'text') return editedWhole(draft, slot, keys, value)

  const isArray = slot.kind === 'array'
  if (isArray && !value && (indexIn(slot.count, key) ?? Infinity) >= slot.count) return slot
  const position = isArray ? indexToChange(slot.count, key) : key
  const tree = await spliceTree(draft, slot, position, async (cell) => {
    const child = await edited(draft, cell?.slot, rest, value)
    return child === cell?.slot ? cell : child && { key: isArray ? '' : key, slot: child }
  })
  return tree === slot ? slot : { ...tree, kind: slot.kind }
}

/** For a slot that is no tree of members: it is small, or is replaced by an object. */
async function editedWhole(
  draft: Draft,
  slot: Slot | undefined,
  keys: readonly string[],
  value: Slot | undefined,
): Promise<Slot | undefined> {
  const small = slot && 'json' in slot ? slot.json : undefined
  if (value && 'kind' in value) {
    const members = Array.isArray(small) || isObject(small) ? small : {}
    return edited(draft, await treeOf(draft, members), keys, value)
  }
  if (JSON.stringify(valueAt(small, keys)) === JSON.stringify(value?.json)) return slot
  return slotOf(draft, withValue(small, keys, value?.json) as Json)
}

/** Equal only for equal values. */
export function identityOf(slot: Slot | undefined): string {
  if (!slot) return ''
  return 'json' in slot ? JSON.stringify(slot.json) : `chunk ${slot.id.handle}`
}

async function slotOf(draft: Draft, json: Json): Promise<Slot> {
  const whole = inline(json)
  if (whole.bytes <= INLINE_BYTES) return whole
  if (typeof json !== 'string') return treeOf(draft, json as Members)
  const cells: Cell[] = []
  for (let start = 0; start < json.length; start += TEXT_PIECE_LENGTH)
    cells.push({ key: '', slot: inline(json.slice(start, start + TEXT_PIECE_LENGTH)) })
  return { kind: 'text', ...(await buildTree(draft, cells)) }
}

async function treeOf(draft: Draft, json: Members): Promise<Slot> {
  const isArray = Array.isArray(json)
  const members = isArray
    ? json.map((it) => ['', it] as const)
    : Object.entries(json).sort(([a], [b]) => compareText(a, b))
  const cells: Cell[] = []
  for (const [key, member] of members) cells.push({ key, slot: await slotOf(draft, member) })
  return { kind: isArray ? 'array' : 'object', ...(await buildTree(draft, cells)) }
}
