/** The one place that decides that an address is on the Internet, and so may be sent plaintext. */
import * as v from 'valibot'
import { unique, zip } from '#shared/collections'
import { registryOf } from '#shared/directory/change'
import { Name } from '#shared/names'
import type { Pin } from '../contacts/contact-log.ts'
import type { Session } from '../session.ts'
import type { Failure } from './failure.ts'

/**
 * For addresses that have no entry. One in a domain that has a ring is `unknown`, and never
 * `outside`. The edge can deny that a domain has one, but not the home domain or a pinned name's.
 */
export async function whyMissing(
  { directory, organisation, domain }: Session,
  addresses: readonly string[],
  pins: ReadonlyMap<string, Pin>,
): Promise<Failure[]> {
  if (addresses.length === 0) return []
  const ours = new Set([organisation.domain, domain].map(registryOf))
  const met = new Set([...pins.keys()].map(registryOf))
  const others = addresses.map((it) => it.toLowerCase()).filter((it) => !ours.has(registryOf(it)))
  const asked = unique([...others, ...others.map(registryOf)]).filter((it) => v.is(Name, it))
  for (const [name, entry] of zip(asked, await directory.lookup(asked, { maxAge: 0 }))) {
    // A registry that has been deleted is a peer's pin that the admin took away.
    if (entry?.type === 'deleted' && name === registryOf(name)) met.delete(name)
    else if (entry) ours.add(registryOf(name))
  }
  return addresses.map((address) => {
    const registry = registryOf(address.toLowerCase())
    return { address, cause: ours.has(registry) || met.has(registry) ? 'unknown' : 'outside' }
  })
}
