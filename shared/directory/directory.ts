import type { Author } from '../author.ts'
import { only } from '../collections.ts'
import { RingpostError } from '../errors.ts'
import { type Grant, grantId, grantScope, readGrant } from '../grant.ts'
import type { Head } from '../head.ts'
import { START } from '../log.ts'
import { nameOf } from '../names.ts'
import type { Recent } from '../recent.ts'
import { checkSigned } from '../signature.ts'
import type { Change } from './change.ts'
import { type Entry, hasDevice, type Person } from './entry.ts'
import { asTampering, broken, type Ledger } from './ledger.ts'
import { LedgerReader } from './ledger-reader.ts'
import { checkChange } from './rules.ts'
import type { DirectorySource, Freshness } from './source.ts'
import { Verifier } from './verifier.ts'

export type { DirectorySource, Freshness }

/** Resolves names, believing nothing that does not lead back to the authority's key. */
export class Directory {
  readonly authority: string
  readonly #source: DirectorySource
  readonly #reader: LedgerReader
  readonly #verifier: Verifier

  /** `cache` may outlive this object. */
  constructor(authority: string, source: DirectorySource, cache: Recent<string, Ledger>) {
    this.authority = authority
    this.#source = source
    this.#reader = new LedgerReader(authority, source, cache)
    this.#verifier = new Verifier(authority, source, this.#reader)
  }

  /** The current entries, null for a name that was never given out. */
  async lookup(names: readonly string[], freshness: Freshness): Promise<(Entry | null)[]> {
    const ledgers = await this.ledgers(names, freshness)
    return ledgers.map((ledger) => ledger?.entry ?? null)
  }

  async ledgers(names: readonly string[], freshness: Freshness): Promise<(Ledger | null)[]> {
    const found = await this.#reader.newest(names, freshness)
    // One at a time, so that entries which many of them cite are fetched once.
    for (const ledger of found.values()) if (ledger) await this.#verifyWhole(ledger)
    return names.map((name) => found.get(name) ?? null)
  }

  /** An entry as it stood at one version, or null if it has no such version. */
  at(name: string, version: number): Promise<Entry | null> {
    return this.#verifier.entryAt(name, version)
  }

  /** The signer of something, as of the version that it names. Throws if the key was not theirs. */
  async author({ account, key, version = 0 }: Author): Promise<Person> {
    const entry = account ? await this.at(nameOf(account), version) : null
    if (account && hasDevice(entry, account, key) && !entry.suspended) return entry
    throw new RingpostError(
      'bad_signature',
      `The signing key is not a device of ${account ?? 'anyone'}`,
    )
  }

  /** The grant that a guest signed something under, and its giver at the time. */
  async guest({ key, grant: signed }: Author): Promise<{ grant: Grant; person: Person }> {
    const grant = signed && readGrant(signed)
    if (!signed || grant?.key !== key)
      throw new RingpostError('bad_signature', 'The grant is for another key')
    const person = await this.author(grant.by)
    await checkSigned(signed, grant.by.key, grantScope(this.authority, person.account))
    if (grant.id !== grantId(this.authority, person.account, key))
      throw new RingpostError('bad_signature', "The grant's id is not that of its giver and key")
    if (person.role === 'member') return { grant, person }
    throw new RingpostError('bad_signature', 'Only a member can give a grant')
  }

  /** Like `author`, where a guest may sign too. For a guest, `person` is the giver. */
  async signer(by: Author): Promise<{ grant?: Grant; person: Person }> {
    return by.grant ? this.guest(by) : { person: await this.author(by) }
  }

  /** Takes in a head that a write has just shown to be the newest, which saves reading it back. */
  async learn(head: Head): Promise<Entry> {
    const ledger = await asTampering(head.owner, () => this.#reader.adopt(head.owner, head))
    ledger.confirmedAt = this.#source.now()
    await this.#verifyWhole(ledger)
    return ledger.entry as Entry
  }

  /** Drops what is cached, for a ring whose entries may rightly have gone back. */
  forget(): void {
    this.#reader.clear()
  }

  /** Checks a head that may never be decided, leaving the cache as it is. */
  checkCandidate(head: Head): Promise<void> {
    return this.#verifier.checkCandidate(head)
  }

  /** The edge's check of a new change: it must hold for later readers, and also as things now are. */
  async checkProposal(name: string, current: Head | null, change: Change): Promise<void> {
    const ledger = current && (await this.#reader.adopt(name, current))
    if (ledger) await this.#verifier.checkStored(ledger)
    if (change.previous !== (ledger?.end ?? START).chain) throw broken(name)
    const entry = ledger?.entry ?? null
    await this.#verifier.checkNext(name, entry, change)
    await checkChange(name, entry, change, {
      authority: this.authority,
      cited: async (other) =>
        other === name ? entry : only(await this.lookup([other], { maxAge: 0 })),
    })
  }

  async #verifyWhole(ledger: Ledger): Promise<void> {
    const { name, end, confirmedAt, decided } = ledger
    await this.#verifier.checkStored(ledger)
    if (decided) this.#source.hindsight?.note(name, end.count, confirmedAt, this.#source.now())
  }
}
