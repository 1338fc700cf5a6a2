import { inGroups, unique, zip } from '../collections.ts'
import { isFresh } from '../freshness.ts'
import type { Head } from '../head.ts'
import { limits } from '../limits.ts'
import { Recent } from '../recent.ts'
import { asTampering, broken, Ledger } from './ledger.ts'
import type { DirectorySource, EntryHead, Freshness } from './source.ts'

/** A read that is under way. */
interface Read {
  askedAt: number
  allowStale: boolean
  ledger: Promise<Ledger | null>
}

/** Fetches and caches ledgers. Each extends what was seen before, but its changes are unchecked. */
export class LedgerReader {
  readonly #authority: string
  readonly #source: DirectorySource
  readonly #cache: Recent<string, Ledger>
  readonly #reading = new Map<string, Read>()
  /** When each name was last found to have no entry. */
  readonly #absent = new Recent<string, number>(1024)

  constructor(authority: string, source: DirectorySource, cache: Recent<string, Ledger>) {
    this.#authority = authority
    this.#source = source
    this.#cache = cache
  }

  /** By name, null for one that was never given out. */
  async newest(
    names: readonly string[],
    freshness: Freshness,
  ): Promise<Map<string, Ledger | null>> {
    const now = this.#source.now()
    const found = new Map(names.map((name) => [name, this.#cache.get(name) ?? null]))
    const knownAt = (name: string): number =>
      found.get(name)?.confirmedAt ??
      ((freshness.trustAbsence && this.#absent.get(name)) || -Infinity)
    const outdated = unique(names).filter((it) => !isFresh(knownAt(it), freshness.maxAge, now))
    const ledgers = await this.#read(outdated, freshness)
    for (const [name, ledger] of zip(outdated, ledgers)) found.set(name, ledger)
    return found
  }

  /** A ledger that has `version`, if there is one. `candidate` is tried before the ring. */
  async reaching(name: string, version: number, candidate?: Ledger): Promise<Ledger | null> {
    const reaches = (ledger?: Ledger | null): ledger is Ledger =>
      !!ledger && ledger.end.count >= version
    let ledger: Ledger | null | undefined = [this.#cache.get(name), candidate].find(reaches)
    // A read under way may have begun before that version was written, so it proves no absence.
    const under = this.#reading.get(name)
    if (!ledger && under) ledger = await under.ledger.catch(() => null)
    if (!reaches(ledger)) [ledger] = await this.#read([name], { maxAge: 0, allowStale: true })
    return reaches(ledger) ? ledger : null
  }

  /** The ledger of a head that came some other way than by reading. */
  adopt(name: string, head: Head): Promise<Ledger> {
    return this.#extend(name, head, this.#cache.get(name))
  }

  discard(ledger: Ledger): void {
    if (this.#cache.get(ledger.name) === ledger) this.#cache.delete(ledger.name)
  }

  clear(): void {
    this.#cache.clear()
  }

  /** Joins the reads that are recent enough and on the same terms, and starts the rest. */
  #read(names: string[], { maxAge, allowStale = false }: Freshness): Promise<(Ledger | null)[]> {
    const askedAt = this.#source.now()
    const unread = names.filter((name) => {
      const read = this.#reading.get(name)
      return !read || !isFresh(read.askedAt, maxAge, askedAt) || read.allowStale !== allowStale
    })
    for (const group of inGroups(unread, { count: limits.headsPerRead })) {
      for (const [name, load] of zip(group, this.#ask(group, askedAt, allowStale))) {
        const ledger = load.finally(() => {
          if (this.#reading.get(name)?.ledger === ledger) this.#reading.delete(name)
        })
        this.#reading.set(name, { askedAt, allowStale, ledger })
      }
    }
    return Promise.all(names.map((name) => this.#reading.get(name)?.ledger ?? null))
  }

  #ask(names: string[], askedAt: number, allowStale: boolean): Promise<Ledger | null>[] {
    const known = names.map((name) => ({ name, older: this.#cache.get(name) }))
    const queries = known.map(({ name, older }) => ({ name, known: older?.head }))
    const answers = this.#source.heads(queries, allowStale)
    return known.map(async ({ name, older }, at) => {
      const answer = (await answers)[at] as EntryHead
      const ledger = await asTampering(name, () => this.#load(name, answer, older)).catch(
        (error: unknown) => {
          if (this.#cache.get(name) !== older) this.#cache.delete(name)
          throw error
        },
      )
      if (answer.stale) return ledger
      if (ledger) ledger.confirm(askedAt, this.#source.now())
      else this.#absent.set(name, askedAt)
      return ledger
    })
  }

  async #load(
    name: string,
    { head, pinned, stale }: EntryHead,
    older: Ledger | undefined,
  ): Promise<Ledger | null> {
    const behind = head !== 'unchanged' && (head?.n ?? 0) < (older?.head.n ?? 0)
    if (behind && stale) return older ?? null
    if (behind && older?.decided) throw broken(name)
    const ledger = head === 'unchanged' ? older : head && (await this.#extend(name, head, older))
    if (pinned && !ledger?.passesThrough(pinned)) throw broken(name)
    return ledger ?? null
  }

  async #extend(name: string, head: Head, older: Ledger | undefined): Promise<Ledger> {
    if (older?.head.hash === head.hash) return older
    const base = older?.decided && older.head.n < head.n ? older : undefined
    const ledger = await Ledger.load(this.#authority, name, head, base, this.#source.blocks)
    // Another request may have brought a newer one meanwhile.
    if ((this.#cache.get(name)?.head.n ?? 0) <= head.n) this.#cache.set(name, ledger)
    return ledger
  }
}
