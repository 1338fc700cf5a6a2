import type { Author } from '../author.ts'
import { inGroups, unique, zip } from '../collections.ts'
import { RingpostError } from '../errors.ts'
import { type Grant, grantId, grantScope, readGrant } from '../grant.ts'
import type { Head } from '../head.ts'
import { limits } from '../limits.ts'
import { type FetchBlocks, type Position, START } from '../log.ts'
import { nameOf } from '../names.ts'
import { Recent } from '../recent.ts'
import { checkSigned } from '../signature.ts'
import type { Change } from './change.ts'
import { applyChange, citedBy, type Entry, hasDevice, type Person, replay } from './entry.ts'
import type { Hindsight } from './hindsight.ts'
import { broken, Ledger } from './ledger.ts'
import { noOlderThan } from './rights.ts'
import { checkChange } from './rules.ts'

export interface EntryHead {
  head: Head | null | 'unchanged'
  /** A point that the entry was seen to pass through before. */
  pinned?: Position
  /** The ring could not say whether this is the newest. */
  stale?: boolean
}

/** Where a directory gets its unchecked material: a quorum at the edge, the edge on a client. */
export interface DirectorySource {
  heads(queries: { name: string; known?: Head }[], allowStale: boolean): Promise<EntryHead[]>
  blocks: FetchBlocks
  now(): number
  /** Told of each head once all its changes have been checked. */
  verified?(ledger: Ledger): Promise<void>
  /** For a reader that can't trust the edge to have refused a backdated change. */
  hindsight?: Hindsight
}

export interface Freshness {
  /** How old an answer may be, in milliseconds. */
  maxAge: number
  /** Whether a copy that may be out of date will do while the ring has no majority. */
  allowStale?: boolean
  /** Whether `maxAge` also goes for having found no entry. Otherwise the ring is asked again. */
  trustAbsence?: boolean
}

/** A read that is under way. */
interface Read {
  askedAt: number
  allowStale: boolean
  ledger: Promise<Ledger | null>
}

/** Resolves names, believing nothing that does not lead back to the authority's key. */
export class Directory {
  readonly authority: string
  readonly #source: DirectorySource
  readonly #ledgers: Recent<string, Ledger>
  /** Undecided heads that are being checked, which a cycle of groups may cite in turn. */
  readonly #candidates = new Map<string, Ledger>()

  readonly #reading = new Map<string, Read>()

  /** When each name was last found to have no entry. */
  readonly #absent = new Recent<string, number>(1024)

  /** `ledgers` is a cache that may outlive this object. */
  constructor(authority: string, source: DirectorySource, ledgers: Recent<string, Ledger>) {
    this.authority = authority
    this.#source = source
    this.#ledgers = ledgers
  }

  /** The current entries, null for a name that was never given out. */
  async lookup(names: readonly string[], freshness: Freshness): Promise<(Entry | null)[]> {
    const ledgers = await this.ledgers(names, freshness)
    return ledgers.map((ledger) => ledger?.at(ledger.end.count) ?? null)
  }

  async ledgers(names: readonly string[], freshness: Freshness): Promise<(Ledger | null)[]> {
    const oldest = this.#source.now() - freshness.maxAge
    const found = new Map(names.map((name) => [name, this.#ledgers.get(name) ?? null]))
    const outdated = unique(names).filter(
      (name) => (found.get(name)?.confirmedAt ?? this.#absentAt(name, freshness)) <= oldest,
    )
    const ledgers = await this.#read(outdated, oldest, freshness.allowStale ?? false)
    for (const [name, ledger] of zip(outdated, ledgers)) found.set(name, ledger)
    // One at a time, so that entries which many of them cite are fetched once.
    for (const ledger of found.values()) if (ledger) await this.#verifyWhole(ledger)
    return names.map((name) => found.get(name) ?? null)
  }

  /** An entry as it stood at one version, or null if it has no such version. */
  at(name: string, version: number): Promise<Entry | null> {
    return this.#at(name, version, [])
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
    const { owner } = head
    const ledger = await asTampering(owner, () =>
      this.#adopt(owner, head, this.#ledgers.get(owner)),
    )
    ledger.confirmedAt = this.#source.now()
    await this.#verifyWhole(ledger)
    return ledger.at(ledger.end.count) as Entry
  }

  /** Drops what is cached, for a ring whose entries may rightly have gone back. */
  forget(): void {
    this.#ledgers.clear()
  }

  /** Checks a head that may never be decided, leaving the cache as it is. */
  async checkCandidate(head: Head): Promise<void> {
    const { owner } = head
    const ledger = await Ledger.load(this.authority, owner, head, undefined, this.#source.blocks)
    this.#candidates.set(owner, ledger)
    try {
      await this.#verify(ledger, ledger.end.count, [])
    } finally {
      this.#candidates.delete(owner)
    }
  }

  /** The edge's check of a new change: it must hold for later readers, and also as things now are. */
  async checkProposal(name: string, current: Head | null, change: Change): Promise<void> {
    const ledger = current && (await this.#adopt(name, current, this.#ledgers.get(name)))
    if (ledger) await this.#verifyStored(ledger, ledger.end.count, [])
    if (change.previous !== (ledger?.end ?? START).chain) throw broken(name)
    const entry = ledger?.at(ledger.end.count) ?? null
    const { authority } = this
    await this.#check(name, entry, change, [])
    await checkChange(name, entry, change, {
      authority,
      cited: async (other) =>
        other === name ? entry : ((await this.lookup([other], { maxAge: 0 }))[0] ?? null),
    })
  }

  #absentAt(name: string, { trustAbsence }: Freshness): number {
    return (trustAbsence && this.#absent.get(name)) || -Infinity
  }

  async #at(name: string, version: number, path: string[]): Promise<Entry | null> {
    const reaches = (ledger?: Ledger | null): ledger is Ledger =>
      !!ledger && ledger.end.count >= version
    let ledger: Ledger | null | undefined = [
      this.#ledgers.get(name),
      this.#candidates.get(name),
    ].find(reaches)
    // A read under way may have begun before that version was written, so it proves no absence.
    const under = this.#reading.get(name)
    if (!ledger && under) ledger = await under.ledger.catch(() => null)
    if (!reaches(ledger)) [ledger] = await this.#read([name], Infinity, true)
    if (!reaches(ledger)) return null
    await this.#verifyStored(ledger, version, path)
    return ledger.at(version)
  }

  /** Joins the reads that began after `oldest` on the same terms, and starts the rest. */
  #read(names: string[], oldest: number, allowStale: boolean): Promise<(Ledger | null)[]> {
    const askedAt = this.#source.now()
    const unread = names.filter((name) => {
      const read = this.#reading.get(name)
      return !read || read.askedAt <= oldest || read.allowStale !== allowStale
    })
    for (const group of inGroups(unread, { count: limits.headsPerRead })) {
      for (const [name, load] of zip(group, this.#refresh(group, askedAt, allowStale))) {
        const ledger = load.finally(() => {
          if (this.#reading.get(name)?.ledger === ledger) this.#reading.delete(name)
        })
        this.#reading.set(name, { askedAt, allowStale, ledger })
      }
    }
    return Promise.all(names.map((name) => this.#reading.get(name)?.ledger ?? null))
  }

  #refresh(names: string[], askedAt: number, allowStale: boolean): Promise<Ledger | null>[] {
    const known = names.map((name) => ({ name, older: this.#ledgers.get(name) }))
    const queries = known.map(({ name, older }) => ({ name, known: older?.head }))
    const answers = this.#source.heads(queries, allowStale)
    return known.map(async ({ name, older }, at) => {
      const { head, pinned, stale } = (await answers)[at] as EntryHead
      const behind = head !== 'unchanged' && (head?.n ?? 0) < (older?.head.n ?? 0)
      if (stale && behind) return older ?? null
      const ledger = await asTampering(name, async () => {
        if (behind && older?.decided) throw broken(name)
        const loaded = head === 'unchanged' ? older : head && (await this.#adopt(name, head, older))
        if (pinned && !loaded?.passesThrough(pinned)) throw broken(name)
        return loaded ?? null
      }).catch((error: unknown) => {
        if (this.#ledgers.get(name) !== older) this.#ledgers.delete(name)
        throw error
      })
      if (!ledger && !stale) this.#absent.set(name, askedAt)
      if (ledger && !stale) ledger.confirmedAt = Math.max(ledger.confirmedAt, askedAt)
      return ledger
    })
  }

  async #adopt(name: string, head: Head, older: Ledger | undefined): Promise<Ledger> {
    if (older?.head.hash === head.hash) return older
    const base = older?.decided && older.head.n < head.n ? older : undefined
    const ledger = await Ledger.load(this.authority, name, head, base, this.#source.blocks)
    // Another request may have brought a newer one meanwhile.
    if ((this.#ledgers.get(name)?.head.n ?? 0) <= head.n) this.#ledgers.set(name, ledger)
    return ledger
  }

  async #verifyWhole(ledger: Ledger): Promise<void> {
    const { name, end, confirmedAt, decided } = ledger
    await this.#verifyStored(ledger, end.count, [])
    if (decided) this.#source.hindsight?.note(name, end.count, confirmedAt, this.#source.now())
  }

  /** A fault in what the ring has stored is not the caller's, so it is reported as tampering. */
  async #verifyStored(ledger: Ledger, upTo: number, path: string[]): Promise<void> {
    if (ledger.verified >= upTo) return
    await asTampering(ledger.name, () => this.#verify(ledger, upTo, path)).catch(
      (error: unknown) => {
        if (this.#ledgers.get(ledger.name) === ledger) this.#ledgers.delete(ledger.name)
        throw error
      },
    )
    if (upTo === ledger.end.count && ledger.decided) await this.#source.verified?.(ledger)
  }

  /** `path` lists the changes whose checks are waiting on this one. */
  async #verify(ledger: Ledger, upTo: number, path: string[]): Promise<void> {
    const { name, changes, verified } = ledger
    let entry = replay(name, changes.slice(0, verified))
    for (const change of changes.slice(verified, upTo)) {
      const step = `${name} ${entry?.version ?? 0}`
      if (path.includes(step)) throw new RingpostError('forbidden', 'A change relies on itself')
      await this.#check(name, entry, change, [...path, step])
      entry = applyChange(name, entry, change)
      ledger.verified = Math.max(ledger.verified, entry.version)
    }
  }

  async #check(name: string, entry: Entry | null, change: Change, path: string[]): Promise<void> {
    const cited = async (other: string, version: number): Promise<Entry | null> => {
      const found =
        other === name && version === entry?.version ? entry : await this.#at(other, version, path)
      if (found) return found
      throw new RingpostError(
        'forbidden',
        `The change cites a version of ${other} that does not exist`,
      )
    }
    const { authority } = this
    await checkChange(name, entry, change, { authority, cited })
    const floor = (other: string): number =>
      this.#source.hindsight?.floor(name, entry?.version ?? 0, other) ?? 0
    if (citedBy(change).some((it) => it.version < floor(it.name)))
      await checkChange(name, entry, change, noOlderThan(floor, { authority, cited }))
  }
}

async function asTampering<T>(name: string, work: () => Promise<T>): Promise<T> {
  try {
    return await work()
  } catch (cause) {
    const passOn = ['tampering', 'unsupported_format', 'unauthenticated']
    if (!(cause instanceof RingpostError) || cause.transient || passOn.includes(cause.code))
      throw cause
    const message = `The ring gave an entry for ${name} that can't be trusted: ${cause.message}`
    throw new RingpostError('tampering', message, { cause })
  }
}
