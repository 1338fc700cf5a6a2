import { RingpostError } from '../errors.ts'
import type { Head } from '../head.ts'
import type { Change } from './change.ts'
import { applyChange, citedBy, type Entry, replay } from './entry.ts'
import { asTampering, Ledger } from './ledger.ts'
import type { LedgerReader } from './ledger-reader.ts'
import { noOlderThan } from './rights.ts'
import { checkChange } from './rules.ts'
import type { DirectorySource } from './source.ts'

/** The changes whose checks are waiting on the present one. */
type Path = readonly string[]

/** Checks each change of a ledger by the rules, and on the way every entry that it cites. */
export class Verifier {
  readonly #authority: string
  readonly #source: DirectorySource
  readonly #reader: LedgerReader
  /** Undecided heads that are being checked, which a cycle of groups may cite in turn. */
  readonly #candidates = new Map<string, Ledger>()

  constructor(authority: string, source: DirectorySource, reader: LedgerReader) {
    this.#authority = authority
    this.#source = source
    this.#reader = reader
  }

  async entryAt(name: string, version: number, path: Path = []): Promise<Entry | null> {
    const ledger = await this.#reader.reaching(name, version, this.#candidates.get(name))
    if (!ledger) return null
    await this.checkStored(ledger, version, path)
    return ledger.at(version)
  }

  /** A fault in what the ring has stored is not the caller's, so it is reported as tampering. */
  async checkStored(ledger: Ledger, upTo = ledger.end.count, path: Path = []): Promise<void> {
    if (ledger.verified >= upTo) return
    await asTampering(ledger.name, () => this.#checkUpTo(ledger, upTo, path)).catch(
      (error: unknown) => {
        this.#reader.discard(ledger)
        throw error
      },
    )
    if (upTo === ledger.end.count && ledger.decided) await this.#source.verified?.(ledger)
  }

  async checkCandidate(head: Head): Promise<void> {
    const { owner } = head
    const ledger = await Ledger.load(this.#authority, owner, head, undefined, this.#source.blocks)
    this.#candidates.set(owner, ledger)
    try {
      await this.#checkUpTo(ledger, ledger.end.count, [])
    } finally {
      this.#candidates.delete(owner)
    }
  }

  /** Throws unless `change` may follow `entry`, going by the versions that it cites. */
  async checkNext(
    name: string,
    entry: Entry | null,
    change: Change,
    path: Path = [],
  ): Promise<void> {
    const cited = async (other: string, version: number): Promise<Entry> => {
      const isItself = other === name && version === entry?.version
      const found = isItself ? entry : await this.entryAt(other, version, path)
      if (found) return found
      const message = `The change cites a version of ${other} that does not exist`
      throw new RingpostError('forbidden', message)
    }
    const evidence = { authority: this.#authority, cited }
    await checkChange(name, entry, change, evidence)
    const floor = (other: string): number =>
      this.#source.hindsight?.floor(name, entry?.version ?? 0, other) ?? 0
    if (citedBy(change).some((it) => it.version < floor(it.name)))
      await checkChange(name, entry, change, noOlderThan(floor, evidence))
  }

  async #checkUpTo(ledger: Ledger, upTo: number, path: Path): Promise<void> {
    const { name, changes, verified } = ledger
    let entry = replay(name, changes.slice(0, verified))
    for (const change of changes.slice(verified, upTo)) {
      const step = `${name} ${entry?.version ?? 0}`
      if (path.includes(step)) throw new RingpostError('forbidden', 'A change relies on itself')
      await this.checkNext(name, entry, change, [...path, step])
      entry = applyChange(name, entry, change)
      ledger.verified = Math.max(ledger.verified, entry.version)
    }
  }
}
