import { groupBy, unique, zip } from '#shared/collections'
import { registryOf } from '#shared/directory/change'
import type { Directory, Freshness } from '#shared/directory/directory'
import type { Entry, Peer } from '#shared/directory/entry'
import { domainOf } from '#shared/names'
import type { Connection } from '../connection.ts'
import { Heads } from '../heads.ts'
import { clientDirectory } from '../identity/client-directory.ts'
import { FRESH_FOR_MS } from '../identity/identity.ts'
import type { Session } from '../session.ts'
import { Blocks } from '../store/blocks.ts'
import { type NetworkOptions, Transport } from '../transport.ts'
import { Visit } from './visit.ts'

/** One organisation's ring, as this device reaches it. A session is the device's own. */
export interface RingAccess {
  authority: string
  connection: Connection
  directory: Directory
  blocks: Blocks
}

/**
 * Finds the ring that a name lives in. A peer's directory is asked only about the domain that it was
 * pinned for, and no address is ever contacted but one that the admin signed.
 */
export class Rings {
  readonly #session: Session
  readonly #options: NetworkOptions
  readonly #peers = new Map<string, RingAccess>()

  constructor(session: Session, options: NetworkOptions) {
    this.#session = session
    this.#options = options
  }

  /** The session itself, unless the domain of the name or account is pinned as a peer's. */
  async of(name: string): Promise<RingAccess> {
    const [ring = this.#session] = (await this.sort([name])).keys()
    return ring
  }

  /** Names or accounts by their ring, with one lookup for all the domains that are not ours. */
  async sort(names: readonly string[], maxAge = FRESH_FOR_MS): Promise<Map<RingAccess, string[]>> {
    const session = this.#session
    const home = [session.domain, session.organisation.domain]
    const registries = unique(names.filter((it) => !home.includes(domainOf(it))).map(registryOf))
    const entries = new Map(zip(registries, await session.directory.lookup(registries, { maxAge })))
    return groupBy(names, (name) => {
      const entry = entries.get(registryOf(name))
      return entry?.type === 'peer' && !entry.suspended ? this.#visit(entry) : session
    })
  }

  /** As `Directory.lookup`, in whichever ring each name lives. */
  async lookup(names: readonly string[], freshness: Freshness): Promise<(Entry | null)[]> {
    const lookups = [...(await this.sort(names))].map(async ([{ directory }, own]) =>
      zip(own, await directory.lookup(own, freshness)),
    )
    const found = new Map((await Promise.all(lookups)).flat())
    return names.map((name) => found.get(name) ?? null)
  }

  #visit({ name, url, authority }: Peer): RingAccess {
    const key = `${name} ${url} ${authority}`
    const known = this.#peers.get(key)
    if (known) return known
    const { vault, connection: home } = this.#session
    const transport = new Transport({ url, authority, domain: domainOf(name) }, this.#options)
    const connection = new Visit(transport, () => home.voice)
    const heads = new Heads(connection, vault)
    const blocks = new Blocks(connection, heads.generations)
    const directory = clientDirectory(authority, heads, blocks)
    const access = { authority, connection, directory, blocks }
    this.#peers.set(key, access)
    return access
  }
}
