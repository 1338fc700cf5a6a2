import type { Directory } from '#shared/directory/directory'
import { RingpostError } from '#shared/errors'
import { domainOf } from '#shared/names'
import { Connection } from './connection.ts'
import { Signer } from './crypto/signer.ts'
import { Heads } from './heads.ts'
import { clientDirectory } from './identity/client-directory.ts'
import { Identity } from './identity/identity.ts'
import { Live, type LiveOptions } from './live/live.ts'
import { notEnrolled, type Organisation, type Profile } from './local/profile.ts'
import type { Storage } from './local/storage.ts'
import { Vault } from './local/vault.ts'
import { Shares } from './shares/shares.ts'
import { Blocks } from './store/blocks.ts'
import { type NetworkOptions, Transport, type Voice } from './transport.ts'

export interface ClientOptions extends NetworkOptions, LiveOptions {
  storage: Storage
  /** Told of faults that did not stop an operation, such as a record that had to be skipped. */
  onWarning?: (warning: RingpostError) => void
}

interface Admin {
  voice: Voice
  secret: Uint8Array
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
  readonly shares = new Shares(this)
  readonly live: Live
  readonly warn: (warning: RingpostError) => void
  readonly #identity: Identity | undefined
  readonly #admin: Admin | undefined

  private constructor(
    organisation: Organisation,
    options: ClientOptions,
    vault: Vault,
    identity?: Identity,
    admin?: Admin,
  ) {
    this.organisation = organisation
    this.authority = organisation.authority
    this.vault = vault
    this.#identity = identity
    this.#admin = admin
    const voice = (): Voice => identity?.voice ?? this.admin.voice
    this.connection = new Connection(new Transport(organisation, options), voice)
    this.heads = new Heads(this.connection, vault)
    this.blocks = new Blocks(this.connection)
    this.directory = clientDirectory(this.authority, this.heads, this.blocks)
    this.live = new Live(this.connection, options)
    this.warn = options.onWarning ?? (() => undefined)
  }

  /** Needs the network only the first time on a device. */
  static async open(profile: Profile, options: ClientOptions): Promise<Session> {
    const { organisation, device, storageKey } = profile
    const vault = new Vault(options.storage, storageKey, organisation.authority)
    const identity = device && (await Identity.load(organisation, device, vault))
    const signer = profile.admin && (await Signer.fromSeed(profile.admin.seed))
    const admin = signer &&
      profile.admin && { voice: { signer, by: { key: signer.key } }, secret: profile.admin.secret }
    const session = new Session(organisation, options, vault, identity, admin)
    if (identity?.keyring.seeds.length === 0) await identity.refresh(session.directory)
    return session
  }

  get hasAccount(): boolean {
    return this.#identity !== undefined
  }

  get isAdmin(): boolean {
    return this.#admin !== undefined
  }

  get identity(): Identity {
    if (this.#identity) return this.#identity
    throw notEnrolled()
  }

  get admin(): Admin {
    if (this.#admin) return this.#admin
    throw new RingpostError(
      'forbidden',
      "This needs the authority's key, which is in the admin's home",
    )
  }

  /** Where a bare name is looked for. */
  get domain(): string {
    return this.#identity ? domainOf(this.#identity.account) : this.organisation.domain
  }
}
