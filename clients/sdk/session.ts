import type { Directory } from '#shared/directory/directory'
import { RingpostError } from '#shared/errors'
import { domainOf, nameOf } from '#shared/names'
import { Connection } from './connection.ts'
import { randomKey } from './crypto/derive.ts'
import { Signer } from './crypto/signer.ts'
import { Guest } from './guests/guest.ts'
import { Heads } from './heads.ts'
import { clientDirectory } from './identity/client-directory.ts'
import { Identity } from './identity/identity.ts'
import type { Self } from './identity/self.ts'
import { Live } from './live/live.ts'
import { notEnrolled, type Organisation, type Profile } from './local/profile.ts'
import type { Storage } from './local/storage.ts'
import { Vault } from './local/vault.ts'
import { OwnLogs } from './log/own-logs.ts'
import { Rings } from './peers/rings.ts'
import { Shares } from './shares/shares.ts'
import { Blocks } from './store/blocks.ts'
import { Store } from './store/store.ts'
import { Transport, type Voice } from './transport.ts'

/** What a client needs from the platform that it runs on. */
export interface ClientOptions {
  /** Where the device keeps its keys, outbox and cache. */
  storage: Storage
  /** Replaces the global `fetch`. */
  fetch?: (url: string, init: RequestInit) => Promise<Response>
  /** How often a request is repeated after a passing failure. Default 2. */
  retries?: number
  /** Replaces `new WebSocket(url, protocols)`. With `false`, the client only polls. */
  openSocket?: ((url: string, protocols: string[]) => WebSocket) | false
  /** Told of faults that did not stop an operation, such as a record that had to be skipped. */
  onWarning?: (warning: RingpostError) => void
}

interface Admin {
  voice: Voice
  secret: Uint8Array
}

/** The keys that a client has. An admin's device may have both an account and the authority's. */
interface Keys {
  identity?: Identity
  guest?: Guest
  admin?: Admin
  /** A key that can do little but read the directory. */
  other?: Voice
}

/** The parts that every service of one client shares. */
export class Session {
  readonly organisation: Organisation
  readonly authority: string
  readonly vault: Vault
  readonly connection: Connection
  readonly heads: Heads
  readonly blocks: Blocks
  readonly directory: Directory
  readonly live: Live
  readonly rings: Rings
  readonly store = new Store(this)
  readonly logs = new OwnLogs(this, this.store)
  readonly shares = new Shares(this)
  readonly warn: (warning: RingpostError) => void
  readonly #keys: Keys
  readonly #options: ClientOptions

  private constructor(
    organisation: Organisation,
    options: ClientOptions,
    vault: Vault,
    keys: Keys,
  ) {
    this.organisation = organisation
    this.authority = organisation.authority
    this.vault = vault
    this.#keys = keys
    this.#options = options
    const voice = (): Voice =>
      (keys.identity ?? keys.guest)?.voice ?? keys.other ?? this.admin.voice
    this.connection = new Connection(new Transport(organisation, options), voice)
    this.heads = new Heads(this.connection, vault)
    this.blocks = new Blocks(this.connection, this.heads.generations)
    this.directory = clientDirectory(this.authority, this.heads, this.blocks)
    this.rings = new Rings(this, options)
    this.live = new Live(this.connection, options)
    this.warn = options.onWarning ?? (() => undefined)
  }

  /** Needs the network only the first time on a device. */
  static async open(profile: Profile, options: ClientOptions): Promise<Session> {
    const { organisation, device, storageKey } = profile
    const vault = new Vault(options.storage, storageKey, organisation.authority)
    const identity = device && (await Identity.load(organisation, device, vault))
    const guest = profile.guest && (await Guest.load({ organisation, ...profile.guest }))
    const admin = profile.admin && (await adminFrom(profile.admin))
    const session = new Session(organisation, options, vault, { identity, guest, admin })
    if (identity?.keyring.seeds.length === 0) await identity.refresh(session.directory)
    return session
  }

  /** For a key that belongs to no device. What it stores can't be read again. */
  static forKey(organisation: Organisation, other: Voice, options: ClientOptions): Session {
    const vault = new Vault(options.storage, randomKey(), organisation.authority)
    return new Session(organisation, options, vault, { other })
  }

  /** The same device, with only the authority's key. */
  withoutAccount(): Session {
    return new Session(this.organisation, this.#options, this.vault, { admin: this.admin })
  }

  get hasAccount(): boolean {
    return this.#keys.identity !== undefined
  }

  get isAdmin(): boolean {
    return this.#keys.admin !== undefined
  }

  get identity(): Identity {
    if (this.#keys.identity) return this.#keys.identity
    throw notEnrolled()
  }

  get self(): Self {
    return this.#keys.guest ?? this.identity
  }

  get admin(): Admin {
    if (this.#keys.admin) return this.#keys.admin
    throw new RingpostError(
      'forbidden',
      "This needs the authority's key, which is in the admin's home",
    )
  }

  get name(): string | undefined {
    return this.#keys.identity && nameOf(this.#keys.identity.account)
  }

  /** Where a bare name is looked for. */
  get domain(): string {
    const self = this.#keys.identity ?? this.#keys.guest
    return self ? domainOf(self.account) : this.organisation.domain
  }
}

async function adminFrom({ seed, secret }: NonNullable<Profile['admin']>): Promise<Admin> {
  const signer = await Signer.fromSeed(seed)
  return { voice: { signer, by: { key: signer.key } }, secret }
}
