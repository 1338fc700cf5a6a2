import { WELL_KNOWN_PATH } from '#shared/api/peers'
import { only } from '#shared/collections'
import { registryOf } from '#shared/directory/change'
import type { Entry } from '#shared/directory/entry'
import { messageOf, RingpostError } from '#shared/errors'
import { SECOND } from '#shared/limits'
import { domainOf } from '#shared/names'
import { PeerRing } from '#shared/ring-url'
import { parse } from '#shared/schema'
import { changeEntryAs } from '../directory/editor.ts'
import { domainFrom } from '../directory/names.ts'
import { allRegistries } from '../directory/registries.ts'
import { ringUrl } from '../local/profile.ts'
import { listNames } from '../paging.ts'
import type { Session } from '../session.ts'
import type { NetworkOptions } from '../transport.ts'

const DEADLINE_MS = 20 * SECOND

/** Another organisation's ring, as the admin pinned it. */
export interface PeerInfo {
  domain: string
  url: string
  /** Its authority's public key. */
  authority: string
}

/** For `peers.add`. */
export interface PinOptions {
  /** Where to ask for the ring's details. Default: `https://DOMAIN`. */
  url?: string
  /** The other organisation's authority, learnt some other way. Without it, the first answer is trusted. */
  authority?: string
}

/** Other organisations. Mail crosses end to end between two whose admins have pinned each other. */
export class Peers {
  readonly #session: Session
  readonly #options: NetworkOptions

  /** @internal */
  constructor(session: Session, options: NetworkOptions) {
    this.#session = session
    this.#options = options
  }

  /** The pinned domains, in order. The edge could leave one out, but can't make one up. */
  async list(): Promise<PeerInfo[]> {
    return (await allRegistries(this.#session)).flatMap((entry) => infoOf(entry) ?? [])
  }

  /** Null unless the domain is pinned. */
  async get(typed: string): Promise<PeerInfo | null> {
    const name = registryOf(domainFrom(typed))
    return infoOf(only(await this.#session.directory.lookup([name], { maxAge: 0 })))
  }

  /** Pins a domain's ring. It takes the authority's key, and never replaces a pin unasked. */
  async add(typed: string, options: PinOptions = {}): Promise<PeerInfo> {
    const session = this.#session
    const { voice } = session.admin
    const domain = domainFrom(typed)
    const ring = await this.#discover(ringUrl(options.url ?? `https://${domain}`))
    if (
      options.authority !== undefined &&
      options.authority.trim().toLowerCase() !== ring.authority
    ) {
      throw new RingpostError(
        'identity_changed',
        `The ring of ${domain} has another authority: ${ring.authority}`,
      )
    }
    if (ring.authority === session.authority || domain === session.organisation.domain) {
      throw new RingpostError('malformed', "An organisation can't be its own peer")
    }
    await this.#checkUnused(domain)
    await changeEntryAs(
      session,
      registryOf(domain),
      (entry) => {
        if (!entry || entry.type === 'deleted') return { type: 'create-peer', ...ring }
        if (entry.type === 'peer' && entry.url === ring.url && entry.authority === ring.authority)
          return null
        const why =
          entry.type === 'peer'
            ? 'is pinned to another ring. Remove that pin first'
            : 'is one of our own domains'
        throw new RingpostError('already_exists', `${domain} ${why}`)
      },
      voice,
    )
    return { domain, ...ring }
  }

  /** Its members are refused within a minute, and its addresses then count as Internet mail. */
  async remove(typed: string): Promise<void> {
    const domain = domainFrom(typed)
    const unpin = (entry: Entry | null): { type: 'delete' } => {
      if (entry?.type === 'peer') return { type: 'delete' }
      throw new RingpostError('not_found', `${domain} is not a peer`)
    }
    await changeEntryAs(this.#session, registryOf(domain), unpin, this.#session.admin.voice)
  }

  /** A domain needs no registry to have names, and their mail must not go to a peer's namesakes. */
  async #checkUnused(domain: string): Promise<void> {
    const { connection, directory } = this.#session
    const names = (await listNames(connection, domain)).filter((it) => it !== registryOf(domain))
    const entries = await directory.lookup(names, { maxAge: 0 })
    const ours = entries.find((entry) => entry && entry.type !== 'deleted')
    if (!ours) return
    const message = `${domain} is one of our own domains: it has ${ours.name}`
    throw new RingpostError('already_exists', message)
  }

  async #discover(origin: string): Promise<PeerRing> {
    const send = this.#options.fetch ?? fetch
    const url = origin + WELL_KNOWN_PATH
    const details: unknown = await send(url, {
      redirect: 'manual',
      signal: AbortSignal.timeout(DEADLINE_MS),
    })
      .then((response) =>
        response.ok ? response.json() : Promise.reject(new Error(`HTTP status ${response.status}`)),
      )
      .catch((cause: unknown) => {
        const message = `Can't read ${url} (${messageOf(cause)}). If the ring is elsewhere, give its address`
        throw new RingpostError('peer_unavailable', message, { cause })
      })
    const ring = parse(PeerRing, details, url)
    // Plain HTTP means loopback, where a server on the Internet has no business sending us.
    if (origin.startsWith('https:') && !ring.url.startsWith('https:'))
      throw new RingpostError('malformed', `${url} names a ring on this machine, ${ring.url}`)
    return ring
  }
}

function infoOf(entry: Entry | null): PeerInfo | null {
  if (entry?.type !== 'peer') return null
  return { domain: domainOf(entry.name), url: entry.url, authority: entry.authority }
}
