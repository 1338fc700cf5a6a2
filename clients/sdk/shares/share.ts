import type { Author } from '#shared/author'
import { randomId, toHex } from '#shared/bytes'
import { encode } from '#shared/cbor'
import { unique } from '#shared/collections'
import { closureOf, isAmong, wasAmong } from '#shared/directory/closure'
import type { Person } from '#shared/directory/entry'
import { RingpostError } from '#shared/errors'
import { covers } from '#shared/grant'
import type { Head, Locator } from '#shared/head'
import { checkLimit } from '#shared/limits'
import { nameOf } from '#shared/names'
import { parse } from '#shared/schema'
import { allWriters, SharePolicy } from '#shared/share'
import { Turns } from '#shared/turns'
import { deriveKey } from '../crypto/derive.ts'
import type { NumberedKey } from '../crypto/locked.ts'
import { grantLog } from '../guests/grant-log.ts'
import { standingGuests } from '../guests/standing-guests.ts'
import { describe } from '../heads.ts'
import { FRESH_FOR_MS } from '../identity/identity.ts'
import type { LogAccess } from '../log/frames.ts'
import type { Session } from '../session.ts'
import { recipientsOf } from './roster.ts'
import { ShareLog } from './share-log.ts'
import { type Audience, SharedKeys } from './shared-keys.ts'

const MAX_RACES = 16

export type Terms = Pick<SharePolicy, 'readers' | 'writers' | 'queue' | 'spread' | 'quota'>

/** A key, and what it was found to be in line with. */
interface SettledKey extends NumberedKey {
  checkedAt: number
  generation: number
  id: string
  base: Head | null
  groups: { name: string; version: number }[]
}

/** Something that several accounts use: who may, and the key that they have in common. */
export class Share implements LogAccess {
  readonly locator: Locator
  readonly shared = true
  readonly #session: Session
  readonly #log: ShareLog
  readonly #keys: SharedKeys
  readonly #turns = new Turns()
  #current: SettledKey | undefined
  /** Accounts that have been found to be, or to have been, writers under the present id. */
  readonly #writers = new Set<string>()

  constructor(session: Session, locator: Locator) {
    this.locator = locator
    this.#session = session
    this.#log = new ShareLog(session, locator)
    this.#keys = new SharedKeys(session, this.#log)
  }

  /** Throws if the share does not exist, or this account has no part in it. */
  async policy(maxAge = FRESH_FOR_MS): Promise<SharePolicy> {
    const { lastPolicy } = this.#log
    await this.#log.read(lastPolicy && !lastPolicy.deleted ? maxAge : 0)
    return this.#log.policy
  }

  async exists(): Promise<boolean> {
    await this.#log.read()
    return this.#log.lastPolicy?.deleted === false
  }

  /** Saves each of them a request of its own. One that it fails for is left to read by itself. */
  static async prefetch(session: Session, shares: Share[]): Promise<void> {
    const logs = shares.map((share) => share.#log)
    await ShareLog.readAll(session, logs).catch((error: unknown) => {
      if (!(error instanceof RingpostError)) throw error
    })
  }

  /** Whether it exists and gives this account a part, by records and groups of at most that age. */
  async includesSelf(maxAge: number): Promise<boolean> {
    const { directory, self } = this.#session
    await this.#log.read(maxAge)
    const policy = this.#log.lastPolicy
    if (!policy || policy.deleted) return false
    const members = [this.locator.owner, ...policy.readers, ...policy.writers]
    return isAmong(directory, self.account, members, { maxAge })
  }

  /** Where the queue or topic itself is, or with `part`, something inside a space. */
  within({ id }: SharePolicy, ...part: string[]): Locator {
    return { owner: this.locator.owner, label: [this.locator.label, id, ...part].join('/') }
  }

  /** Where a named part is. Its label comes from the first key, so the edge learns nothing of the name. */
  async place(part: string, name: string): Promise<{ locator: Locator; access: Share }> {
    const { authority } = this.#session
    const policy = await this.policy()
    const scope = { label: 'hidden name', authority, address: `${policy.id} ${part} ${name}` }
    const hidden = toHex(deriveKey(await this.keyAt(0), scope, undefined, 16))
    return { locator: this.within(policy, part, hidden), access: this }
  }

  /** `clear` is called with the policy of a deleted share of the same name, before it is replaced. */
  async create(terms: Terms, clear?: (deleted: SharePolicy) => Promise<void>): Promise<void> {
    const id = randomId()
    await this.#setPolicy(async (last) => {
      if (last && !last.deleted) {
        throw new RingpostError('already_exists', `There is a ${describe(this.locator)} already`)
      }
      if (last) await clear?.(last)
      return { ...terms, id, deleted: false, formerWriters: [] }
    })
    await this.reseal()
  }

  async update(change: (terms: Terms) => Terms): Promise<void> {
    await this.#setPolicy(async () => {
      const before = this.#log.policy
      const after = { ...before, ...change(before) }
      const former = [...before.formerWriters, ...before.writers].filter(
        (it) => !after.writers.includes(it),
      )
      return { ...after, formerWriters: unique(former) }
    })
    await this.reseal()
  }

  async delete(): Promise<SharePolicy> {
    await this.#setPolicy(async () => ({ ...this.#log.policy, deleted: true }))
    this.#current = undefined
    return this.#log.lastPolicy as SharePolicy
  }

  /** The key to encrypt under. If anyone who holds it has left, it is replaced first. */
  async currentKey(): Promise<NumberedKey> {
    return this.#freshKey() ?? this.#turns.take(async () => this.#freshKey() ?? this.#settleKey())
  }

  /** Reads the share and its groups again, in one round trip. Those are where removals show first. */
  async recheck(): Promise<void> {
    const current = this.#freshKey()
    if (!current) return
    const names = current.groups.map(({ name }) => name)
    const [entries] = await Promise.all([
      this.#session.directory.lookup(names, { maxAge: 0 }),
      this.#log.read(),
    ])
    const same = current.groups.every(({ version }, at) => entries[at]?.version === version)
    if (!same || this.#log.base !== current.base) this.#current = undefined
  }

  /** The people who have a part in it now. */
  async members(): Promise<Person[]> {
    const { readers, writers } = await this.policy(0)
    const listed = [this.locator.owner, ...readers, ...writers]
    return (await closureOf(this.#session.directory, listed, { maxAge: 0 })).people
  }

  /** Brings the key into line with the members now, rather than within a minute of the next write. */
  async reseal(): Promise<void> {
    await this.#turns.take(() => this.#settleKey())
  }

  /** The next write checks the members afresh. */
  doubt(): void {
    this.#current = undefined
    this.#log.readAt = -Infinity
  }

  async keyAt(index: number): Promise<Uint8Array> {
    for (const maxAge of [Infinity, 0]) {
      await this.policy(maxAge)
      const key = await this.#keys.open(index)
      if (key) return key
    }
    // Without the newest key, the fault is not in what is being read.
    if (!(await this.#keys.open(this.#log.keys.length - 1))) throw this.#notGiven()
    throw new RingpostError(
      'undecryptable',
      `There is no key ${index} for the ${describe(this.locator)}`,
    )
  }

  /** The keys as last read. Unlike `keyAt`, these work once the share has been deleted. */
  get lastKeys(): Pick<Share, 'keyAt'> {
    const keyAt = async (index: number): Promise<Uint8Array> => {
      const key = await this.#keys.open(index)
      if (key) return key
      throw new RingpostError('undecryptable', `There is no key ${index}`)
    }
    return { keyAt }
  }

  /** What someone signed as a writer stays valid after they have stopped being one. */
  async checkAuthor(by: Author): Promise<void> {
    const { directory } = this.#session
    const { person, grant } = await directory.signer(by)
    const { account } = person
    if (grant && !covers(grant, this.locator, 'write')) {
      throw new RingpostError(
        'bad_signature',
        `The guest may not write to the ${describe(this.locator)}`,
      )
    }
    for (const maxAge of [Infinity, 0]) {
      const policy = await this.policy(maxAge)
      const proof = `${policy.id} ${account}`
      const writers = allWriters(this.locator.owner, policy)
      if (this.#writers.has(proof) || (await wasAmong(directory, account, writers, { maxAge }))) {
        this.#writers.add(proof)
        return
      }
    }
    throw new RingpostError(
      'bad_signature',
      `${nameOf(account)} may not write to the ${describe(this.locator)}`,
    )
  }

  #freshKey(): SettledKey | undefined {
    const current = this.#current
    const { keys, lastPolicy } = this.#log
    if (current?.generation !== this.#session.heads.generations.current) return undefined
    const newest = current?.id === lastPolicy?.id && current?.index === keys.length - 1
    return newest && Date.now() < current.checkedAt + FRESH_FOR_MS ? current : undefined
  }

  async #settleKey(): Promise<NumberedKey> {
    for (let races = 0; races < MAX_RACES; races++) {
      const checkedAt = Date.now()
      const policy = await this.policy(0)
      let { base } = this.#log
      const audience = await this.#audience(policy)
      const need = await this.#keys.need(audience)
      // A guest hands out no keys, so after a departure it has to wait for a member too.
      const isGuest = this.#session.self.grant !== undefined
      if (need.type === 'wait' || (need.type === 'rotate' && isGuest)) throw this.#notGiven()
      if ('recipients' in need && !isGuest) {
        const next = (base?.n ?? 0) + 1
        const won = await this.#log.write(base, await this.#keys.issue(need, audience))
        if (!won || this.#log.base?.n !== next) continue
        base = this.#log.base
      }
      // A record that came meanwhile has not been checked.
      const index = this.#log.keys.length - 1
      if (base !== this.#log.base) continue
      this.#current = {
        index,
        key: await this.keyAt(index),
        checkedAt,
        generation: this.#session.heads.generations.current,
        id: policy.id,
        base,
        groups: audience.groups,
      }
      return this.#current
    }
    throw this.#contended()
  }

  async #audience({ readers, writers }: SharePolicy): Promise<Audience> {
    const session = this.#session
    const { directory, self } = session
    const [closure, given] = await Promise.all([
      closureOf(directory, [this.locator.owner, ...readers, ...writers], { maxAge: 0 }),
      self.grant
        ? []
        : grantLog(session)
            .read()
            .then((grants) => [...grants.values()]),
    ])
    await self.refresh(directory)
    if (!closure.people.some(({ account }) => account === self.account)) {
      throw new RingpostError(
        'forbidden',
        `This account has no part in the ${describe(this.locator)}`,
      )
    }
    const guests = await standingGuests(session, this.locator, closure.people, [
      ...(await this.#keys.guests()),
      ...given,
    ])
    return { ...closure, recipients: recipientsOf(closure.people, guests) }
  }

  async #setPolicy(next: (last: SharePolicy | null) => Promise<SharePolicy>): Promise<void> {
    const { identity, directory, connection } = this.#session
    if (this.locator.owner !== identity.account) {
      throw new RingpostError(
        'forbidden',
        `Only its owner may change the ${describe(this.locator)}`,
      )
    }
    await Promise.all([this.#log.read(), identity.refresh(directory)])
    for (let races = 0; races < MAX_RACES; races++) {
      const { base, lastPolicy } = this.#log
      const revision = Math.max((lastPolicy?.revision ?? 0) + 1, Math.ceil(connection.now()))
      const policy = parse(SharePolicy, { ...(await next(lastPolicy)), revision }, 'the settings')
      checkListsFit(policy)
      if (await this.#log.write(base, { type: 'policy', policy })) return
    }
    throw this.#contended()
  }

  #notGiven(): RingpostError {
    return new RingpostError(
      'awaiting_key',
      `This account has not been given the key to the ${describe(this.locator)}. It will be when a member next uses it`,
    )
  }

  #contended(): RingpostError {
    return new RingpostError(
      'unavailable',
      `The ${describe(this.locator)} keeps changing. Try again`,
    )
  }
}

/** A writer's name counts from when it is added, so there is always room to remove it. */
function checkListsFit({ readers, writers, formerWriters }: SharePolicy): void {
  const { length } = encode([...readers, ...writers, ...formerWriters])
  checkLimit('accessListsBytes', length, 'The size of the lists, with every former writer')
}
