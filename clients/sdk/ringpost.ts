import type { RingpostError } from '#shared/errors'
import { nameOf } from '#shared/names'
import { Backups } from './backup/backups.ts'
import { Channels, OpenChannels } from './channels/channels.ts'
import { Contacts } from './contacts/contacts.ts'
import { Groups } from './directory/groups.ts'
import { Names } from './directory/names.ts'
import { Grants } from './guests/grants.ts'
import { Devices } from './identity/devices.ts'
import type { InviteOptions } from './identity/invites.ts'
import { loadProfile, type Organisation } from './local/profile.ts'
import type { Log } from './log/log.ts'
import type { LogType } from './log/projection.ts'
import { Monitor } from './monitor.ts'
import { Inbox } from './notices/inbox.ts'
import { Notices } from './notices/notices.ts'
import { Outbox } from './outbox.ts'
import { Peers } from './peers/peers.ts'
import { Queues } from './queues/queues.ts'
import { RingAdmin } from './ring-admin.ts'
import { Rollback } from './rollback/rollback.ts'
import { type ClientOptions, Session } from './session.ts'
import { Spaces } from './spaces/spaces.ts'
import type { Store } from './store/store.ts'
import { Presence } from './topics/presence.ts'
import { Topics } from './topics/topics.ts'

// Loaded late, since most runs need neither.
const challenges = () => import('./directory/challenges.ts')
const invites = () => import('./identity/invites.ts')

/** One device's connection to its organisation's ring. */
export class Ringpost {
  readonly organisation: Organisation
  readonly store: Store
  readonly outbox: Outbox
  readonly notices: Notices
  readonly inbox: Inbox
  readonly contacts: Contacts
  readonly queues: Queues
  readonly topics: Topics
  readonly presence: Presence
  readonly spaces: Spaces
  readonly channels: Channels
  readonly names: Names
  readonly groups: Groups
  readonly devices: Devices
  readonly grants: Grants
  readonly peers: Peers
  readonly ring: RingAdmin
  readonly monitor: Monitor
  readonly backups: Backups
  readonly rollback: Rollback
  /** Passes a fault that did not stop an operation to `onWarning`. */
  readonly warn: (warning: RingpostError) => void
  readonly #session: Session

  private constructor(session: Session, options: ClientOptions) {
    this.#session = session
    this.organisation = session.organisation
    this.store = session.store
    this.outbox = new Outbox(session)
    this.notices = new Notices(session, this.outbox)
    this.inbox = new Inbox(session)
    this.contacts = new Contacts(session)
    this.warn = session.warn
    this.queues = new Queues(session, this.outbox)
    this.topics = new Topics(session)
    this.presence = new Presence(session)
    const channels = new OpenChannels(session, this.outbox)
    this.channels = new Channels(session, channels)
    this.spaces = new Spaces(session, channels)
    this.names = new Names(session)
    this.groups = new Groups(session)
    this.devices = new Devices(session, this.outbox)
    this.grants = new Grants(session)
    this.peers = new Peers(session, options)
    this.ring = new RingAdmin(session)
    this.monitor = new Monitor(session)
    this.backups = new Backups(session)
    this.rollback = new Rollback(session, this.devices)
  }

  /** Opens a device that has been set up with `createOrganisation` or `join`. It works offline. */
  static async open(options: ClientOptions): Promise<Ringpost> {
    return new Ringpost(await Session.open(await loadProfile(options.storage), options), options)
  }

  /** Such as `alice@example.com#1`: the name, and which holder of it this is. */
  get account(): string {
    return this.#session.identity.account
  }

  /** Such as `alice@example.com`. */
  get name(): string {
    return nameOf(this.account)
  }

  /** False on an admin's device that has only the authority's key. */
  get hasAccount(): boolean {
    return this.#session.hasAccount
  }

  /** Whether this device has the authority's key. */
  get isAdmin(): boolean {
    return this.#session.isAdmin
  }

  /** One of the account's logs. Only its devices can read it, or learn its name. */
  log<State, Record>(name: string, type: LogType<State, Record>): Log<State, Record> {
    return this.#session.logs.open(name, type)
  }

  /** Answers another program's challenge, with a proof that is good for that service alone. */
  async prove(service: string, challenge: string): Promise<string> {
    return (await challenges()).prove(this.#session, service, challenge)
  }

  /** For a service: who made `proof`. Use each challenge once, and make it random, as `newId` does. */
  async authenticate(service: string, challenge: string, proof: string): Promise<string> {
    return (await challenges()).authenticate(this.#session, service, challenge, proof)
  }

  /** Returns a one-time code with which someone can claim a name. Pass it on privately. */
  async invite(name: string, options: InviteOptions = {}): Promise<string> {
    return (await invites()).invite(this.#session, name, options)
  }
}
