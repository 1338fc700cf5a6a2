import type { Author } from '#shared/author'
import { randomId, toHex } from '#shared/bytes'
import { closureOf, isAmong, wasAmong } from '#shared/directory/closure'
import type { Person } from '#shared/directory/entry'
import { RingpostError } from '#shared/errors'
import { covers } from '#shared/grant'
import type { Locator } from '#shared/head'
import { nameOf } from '#shared/names'
import { allWriters, membersUnder, type SharePolicy } from '#shared/share'
import { deriveKey } from '../crypto/derive.ts'
import type { NumberedKey } from '../crypto/locked.ts'
import { describe } from '../heads.ts'
import { FRESH_FOR_MS } from '../identity/identity.ts'
import type { LogAccess } from '../log/frames.ts'
import type { Session } from '../session.ts'
import { CurrentKey } from './current-key.ts'
import { type Terms, withTerms, writePolicy } from './policy.ts'
import { ShareLog } from './share-log.ts'
import { notGiven, SharedKeys } from './shared-keys.ts'

/** Something that several accounts use: who may, and the key that they have in common. */
export class Share implements LogAccess {
  readonly locator: Locator
  readonly shared = true
  readonly #session: Session
  readonly #log: ShareLog
  readonly #keys: SharedKeys
  readonly #current: CurrentKey
  /** Accounts that have been found to be, or to have been, writers under the present id. */
  readonly #writers = new Set<string>()

  constructor(session: Session, locator: Locator) {
    this.locator = locator
    this.#session = session
    this.#log = new ShareLog(session, locator)
    this.#keys = new SharedKeys(session, this.#log)
    this.#current = new CurrentKey(session, this.#log, this.#keys)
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
    return isAmong(directory, self.account, membersUnder(this.locator.owner, policy), { maxAge })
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
    await writePolicy(this.#session, this.#log, async (last) => {
      if (last && !last.deleted) {
        throw new RingpostError('already_exists', `There is a ${describe(this.locator)} already`)
      }
      if (last) await clear?.(last)
      return { ...terms, id, deleted: false, formerWriters: [] }
    })
    await this.reseal()
  }

  async update(change: (terms: Terms) => Terms): Promise<void> {
    const log = this.#log
    await writePolicy(this.#session, log, () => withTerms(log.policy, change(log.policy)))
    await this.reseal()
  }

  async delete(): Promise<SharePolicy> {
    await writePolicy(this.#session, this.#log, () => ({ ...this.#log.policy, deleted: true }))
    this.#current.forget()
    return this.#log.lastPolicy as SharePolicy
  }

  /** The key to encrypt under. If anyone who holds it has left, it is replaced first. */
  currentKey(): Promise<NumberedKey> {
    return this.#current.get()
  }

  recheck(): Promise<void> {
    return this.#current.recheck()
  }

  /** The people who have a part in it now. */
  async members(): Promise<Person[]> {
    const listed = membersUnder(this.locator.owner, await this.policy(0))
    return (await closureOf(this.#session.directory, listed, { maxAge: 0 })).people
  }

  /** Brings the key into line with the members now, rather than within a minute of the next write. */
  reseal(): Promise<void> {
    return this.#current.renew()
  }

  /** The next write checks the members afresh. */
  doubt(): void {
    this.#current.forget()
    this.#log.readAt = -Infinity
  }

  async keyAt(index: number): Promise<Uint8Array> {
    for (const maxAge of [Infinity, 0]) {
      await this.policy(maxAge)
      const key = await this.#keys.open(index)
      if (key) return key
    }
    // Without the newest key, the fault is not in what is being read.
    if (!(await this.#keys.open(this.#log.keys.length - 1))) throw notGiven(this.locator)
    return this.lastKeys.keyAt(index)
  }

  /** The keys as last read. Unlike `keyAt`, these work once the share has been deleted. */
  get lastKeys(): Pick<Share, 'keyAt'> {
    const keyAt = async (index: number): Promise<Uint8Array> => {
      const key = await this.#keys.open(index)
      if (key) return key
      const message = `There is no key ${index} for the ${describe(this.locator)}`
      throw new RingpostError('undecryptable', message)
    }
    return { keyAt }
  }

  /** What someone signed as a writer stays valid after they have stopped being one. */
  async checkAuthor(by: Author): Promise<void> {
    const { directory } = this.#session
    const { person, grant } = await directory.signer(by)
    const { account } = person
    if (grant && !covers(grant, this.locator, 'write')) throw this.#mayNotWrite('The guest')
    for (const maxAge of [Infinity, 0]) {
      const policy = await this.policy(maxAge)
      const proof = `${policy.id} ${account}`
      const writers = allWriters(this.locator.owner, policy)
      if (this.#writers.has(proof) || (await wasAmong(directory, account, writers, { maxAge }))) {
        this.#writers.add(proof)
        return
      }
    }
    throw this.#mayNotWrite(nameOf(account))
  }

  #mayNotWrite(who: string): RingpostError {
    const message = `${who} may not write to the ${describe(this.locator)}`
    return new RingpostError('bad_signature', message)
  }
}
