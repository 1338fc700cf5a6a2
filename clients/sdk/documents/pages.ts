/** The pages of a document's trees, each of which is one chunk of JSON text. */

import * as v from 'valibot'
import { fromUtf8, toUtf8 } from '#shared/bytes'
import { RingpostError } from '#shared/errors'
import { Count } from '#shared/schema'
import { newerFormat } from '#shared/versions'
import type { ChunkId, ChunkSource, Draft } from '../channels/chunks.ts'
import { type Json, sizeOf } from './json.ts'

/** A page and all beneath it: how many cells that is, and about how many bytes of JSON. */
export interface Subtree {
  id: ChunkId
  count: number
  bytes: number
}

/** A small value is kept whole in its parent. A large one is a tree of its members, or of its text. */
export type Slot = { json: Json; bytes: number } | (Subtree & { kind: 'object' | 'array' | 'text' })

/** In an array or a text, every key is empty. */
export interface Cell {
  key: string
  slot: Slot
}

/** `key` is the first one beneath it. */
export type Branch = Subtree & { key: string }

export type Page = { cells: Cell[] } | { branches: Branch[] }

const FORMAT = 1

const Link = v.tuple([Count, Count, Count])
const StoredPage = v.union([
  v.object({
    cells: v.array(
      v.union([
        v.strictTuple([v.string(), v.unknown()]),
        v.strictTuple([v.string(), v.picklist(['object', 'array', 'text']), Link]),
      ]),
    ),
  }),
  v.object({ branches: v.pipe(v.array(v.tuple([v.string(), Link])), v.minLength(1)) }),
])

export function inline(json: Json): Slot {
  return { json, bytes: sizeOf(JSON.stringify(json)) }
}

export function writePage(draft: Draft, page: Page): Promise<ChunkId> {
  const dependencies: ChunkId[] = []
  const link = ({ id, count, bytes }: Subtree): number[] => [
    dependencies.push(id) - 1,
    count,
    bytes,
  ]
  const stored =
    'cells' in page
      ? {
          cells: page.cells.map(({ key, slot }) =>
            'json' in slot ? [key, slot.json] : [key, slot.kind, link(slot)],
          ),
        }
      : { branches: page.branches.map((branch) => [branch.key, link(branch)]) }
  return draft.add(toUtf8(JSON.stringify({ v: FORMAT, ...stored })), dependencies)
}

export async function readPage(source: ChunkSource, id: ChunkId): Promise<Page> {
  const { content, dependencies } = await source.load(id)
  const subtree = ([index, count, bytes]: [number, number, number]): Subtree => {
    const dependency = dependencies[index]
    if (dependency) return { id: dependency, count, bytes }
    throw notADocument()
  }
  const page = parsePage(content)
  if ('branches' in page)
    return { branches: page.branches.map(([key, link]) => ({ key, ...subtree(link) })) }
  const slotOf = (cell: (typeof page.cells)[number]): Slot =>
    cell.length === 2 ? inline(cell[1] as Json) : { kind: cell[1], ...subtree(cell[2]) }
  return { cells: page.cells.map((cell) => ({ key: cell[0], slot: slotOf(cell) })) }
}

function parsePage(content: Uint8Array): v.InferOutput<typeof StoredPage> {
  const page = parseText(content)
  if (!v.is(v.object({ v: Count }), page)) throw notADocument()
  if (page.v > FORMAT) throw newerFormat('The document', page.v, FORMAT)
  const { success, output } = v.safeParse(StoredPage, page)
  if (success) return output
  throw notADocument()
}

function parseText(content: Uint8Array): unknown {
  try {
    return JSON.parse(fromUtf8(content))
  } catch {
    throw notADocument()
  }
}

export function notADocument(): RingpostError {
  return new RingpostError('malformed', 'The channel holds something other than a document')
}
