import { entryLocator } from '#shared/directory/change'
import { Directory, type DirectorySource } from '#shared/directory/directory'
import { Recent } from '#shared/recent'
import type { Heads } from '../heads.ts'
import type { Blocks } from '../store/blocks.ts'

/** The directory as a device sees it: each entry is pinned, and may only be extended. */
export function clientDirectory(authority: string, heads: Heads, blocks: Blocks): Directory {
  const source: DirectorySource = {
    async heads(queries, allowStale) {
      const locators = queries.map(({ name, known }) => ({ ...entryLocator(name), known }))
      const readings = await heads.read(locators, allowStale)
      return readings.map(({ head, stale, seen }) => ({ head, stale, pinned: seen?.position }))
    },
    blocks: (pointers) => blocks.get(pointers),
    now: Date.now,
    verified: (ledger) => heads.remember(ledger.head, ledger.end),
  }
  return new Directory(authority, source, new Recent(20_000))
}
