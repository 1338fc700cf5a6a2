import { entryLocator } from '#shared/directory/change'
import { Directory, type DirectorySource } from '#shared/directory/directory'
import type { Ledger } from '#shared/directory/ledger'
import { addressOf } from '#shared/head'
import type { Recent } from '#shared/recent'
import { getBlocks } from '../quorum/blocks.ts'
import { readHeads } from '../quorum/heads.ts'
import type { Ring } from '../quorum/ring.ts'

/** The directory, read straight from the nodes. */
export function ringDirectory(
  authority: string,
  ring: Ring,
  ledgers: Recent<string, Ledger>,
): Directory {
  const source: DirectorySource = {
    heads(queries, allowStale) {
      const addressed = queries.map(({ name, known }) => ({
        address: addressOf(authority, entryLocator(name)),
        known: known?.hash,
      }))
      return ring.run((view) => readHeads(view, addressed, allowStale))
    },
    blocks: (pointers) => ring.run((view) => getBlocks(view, pointers)),
    now: () => ring.runtime.now(),
  }
  return new Directory(authority, source, ledgers)
}
