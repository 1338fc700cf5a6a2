import { entryLocator } from '#shared/directory/change'
import { Directory, type DirectorySource } from '#shared/directory/directory'
import { Hindsight } from '#shared/directory/hindsight'
import { Recent } from '#shared/recent'
import { type Heads, tampering } from '../heads.ts'
import type { Blocks } from '../store/blocks.ts'

const ENTRIES_KEPT = 20_000

/** The directory as a device sees it: each entry is pinned, and may only be extended. */
export function clientDirectory(authority: string, heads: Heads, blocks: Blocks): Directory {
  const source: DirectorySource = {
    async heads(queries, allowStale) {
      const locators = queries.map(({ name, known }) => ({ ...entryLocator(name), known }))
      const readings = await heads.read(locators, allowStale)
      // A stale copy is never pinned, so the edge could show a removal that way and take it back.
      if (!allowStale && readings.some(({ stale }) => stale))
        throw tampering('The edge gave an unconfirmed entry where the newest was asked for')
      return readings.map(({ head, stale, seen }) => ({ head, stale, pinned: seen?.position }))
    },
    blocks: (pointers) => blocks.get(pointers),
    now: () => Date.now(),
    verified: (ledger) =>
      heads.pins.remember(ledger.head, ledger.end, () => heads.generations.entries.keep(ledger)),
    hindsight: new Hindsight(ENTRIES_KEPT),
  }
  return new Directory(authority, source, new Recent(ENTRIES_KEPT))
}
