/** Reading a cut: what a quorum of replicas had when they learned of the backup. */
import type { ResponseOf } from '#shared/api/index'
import { encode } from '#shared/cbor'
import { groupBy, only, zip } from '#shared/collections'
import { limits } from '#shared/limits'
import { type Listed, type Listing, listItems } from '../quorum/listing.ts'
import type { View } from '../quorum/view.ts'
import type { Difference } from '../upkeep/remedies.ts'
import { verdictsByKind } from './verdicts.ts'

const ITEMS_PER_PAGE = 2048
const BYTES_PER_PAGE = 4 * limits.blockBytes

type Page = ResponseOf<'backup/read'>

/** Items come in order of range and then id, which lets a reader compare two backups as streams. */
export async function readCut(view: View, ranges: string[], after: string): Promise<Page> {
  const queries = ranges.map((range, at) => ({ range, prefix: '', after: at === 0 ? after : '' }))
  const listings = await listItems(view, queries, { enough: () => false })
  const taken: Difference[] = []
  let [finished, bytes] = [0, 0]
  const page = async (from: string): Promise<Page> => ({
    items: await judge(view, taken),
    finished,
    after: from,
  })

  for (const [query, listing] of zip(queries, listings)) {
    const distrusted = stallers(listing)
    const { items, next } =
      distrusted.length === 0
        ? listing
        : only(await listItems(view, [{ ...query, distrusted }], { enough: () => false }))
    let last = query.after
    for (const item of items) {
      if (taken.length >= ITEMS_PER_PAGE || bytes >= BYTES_PER_PAGE) return page(last)
      last = item.id
      if (isDenied(item)) continue
      taken.push({ ...item, place: { range: query.range, id: item.id } })
      if (!/^(block|hold)\//.test(item.id)) bytes += item.size
    }
    if (next !== null) return page(next)
    finished++
  }
  return page('')
}

/** A majority lacks it, so it was never acknowledged, and nothing else can depend on it. */
function isDenied({ states }: Listed): boolean {
  return !states.undenied((state) => state !== null)
}

/** Replicas that cut the page short with an item that the others deny. They could do so for ever. */
function stallers({ items, next }: Listing): string[] {
  const last = items.find(({ id }) => id === next)
  return last && isDenied(last) ? last.states.nodesWhere((state) => state !== null) : []
}

async function judge(view: View, items: Difference[]): Promise<Page['items']> {
  const saved = new Map<Difference, Page['items'][number]>()
  const byKind = groupBy(items, ({ place }) => place.id.split('/')[0])
  for (const [kind, verdictsOn] of Object.entries(verdictsByKind)) {
    const own = byKind.get(kind) ?? []
    for (const [item, verdict] of zip(own, await verdictsOn(view, own))) {
      if (verdict) saved.set(item, { ...item.place, ...verdict, state: encode(verdict.state) })
    }
  }
  return items.flatMap((item) => saved.get(item) ?? [])
}
