import { only } from '../collections.ts'
import { registryOf } from './change.ts'
import type { Directory } from './directory.ts'
import type { Peer } from './entry.ts'

/** The ring that the admin has pinned for the domain of a name or an account, if any. */
export async function peerOf(
  directory: Directory,
  name: string,
  maxAge: number,
): Promise<Peer | null> {
  const entry = only(await directory.lookup([registryOf(name)], { maxAge, trustAbsence: true }))
  return entry?.type === 'peer' && !entry.suspended ? entry : null
}
