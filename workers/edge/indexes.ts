/** The lists of heads that `heads/list` reads: an account's, a domain's, and that of all registries. */
import { ALL_REGISTRIES } from '#shared/api/heads'
import { registryOf } from '#shared/directory/change'
import { labelledHash } from '#shared/hash'
import { kindOf, type Locator } from '#shared/head'
import { domainOf } from '#shared/names'
import { addMark, addMarks } from '../quorum/listing.ts'
import type { View } from '../quorum/view.ts'

export function indexOf(authority: string, of: string): string {
  return labelledHash('index', authority, of)
}

/** Call it before the head exists, so that none is ever missing from its list. */
export function listHead(view: View, authority: string, locator: Locator): Promise<void> {
  const { owner, label } = locator
  if (kindOf(locator) !== 'entry') return addMark(view, indexOf(authority, owner), label)
  const lists = owner === registryOf(owner) ? [domainOf(owner), ALL_REGISTRIES] : [domainOf(owner)]
  const sets = lists.map((of) => indexOf(authority, of))
  return addMarks(view, sets, owner)
}
