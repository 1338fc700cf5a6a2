import { RingpostError } from '../errors.ts'
import { checkHeadSignature, type Head } from '../head.ts'
import { advance, type FetchBlocks, framesFrom, LogShape, type Position, START } from '../log.ts'
import { Recent } from '../recent.ts'
import { parse } from '../schema.ts'
import { type Change, entryLocator, readChange } from './change.ts'
import { type Entry, replay } from './entry.ts'

/** A name's changes up to some head, known to form one chain, and how many have been checked. */
export class Ledger {
  readonly name: string
  readonly head: Head
  readonly changes: readonly Change[]
  readonly end: Position
  verified: number
  /** When the ring last said that this is the newest head. */
  confirmedAt = -Infinity
  readonly #entries = new Recent<number, Entry | null>(4)

  private constructor(head: Head, changes: Change[], end: Position, verified: number) {
    this.name = head.owner
    this.head = head
    this.changes = changes
    this.end = end
    this.verified = verified
  }

  /** Reads the changes that `older` lacks. Throws unless they extend it. */
  static async load(
    authority: string,
    name: string,
    head: Head,
    older: Ledger | undefined,
    fetchBlocks: FetchBlocks,
  ): Promise<Ledger> {
    await checkHeadSignature(authority, entryLocator(name), head)
    const log = parse(LogShape, head.content, `the entry of ${name}`)
    let position = older?.end ?? START
    if (head.owner !== name || log.count < position.count) throw broken(name)
    const changes = [...(older?.changes ?? [])]
    for (const frame of await framesFrom(log, position.count, fetchBlocks)) {
      const change = readChange(frame)
      if (change.previous !== position.chain) throw broken(name)
      changes.push(change)
      position = await advance(position, frame)
    }
    if (position.chain !== log.chain || changes.at(-1)?.by.key !== head.by.key) throw broken(name)
    return new Ledger(head, changes, position, older?.verified ?? 0)
  }

  /** Otherwise it is a stale copy, which may never be decided and must not be built on. */
  get decided(): boolean {
    return this.confirmedAt > -Infinity
  }

  /** The ring was asked at `askedAt`. A time after `now` is from before the clock was set back. */
  confirm(askedAt: number, now: number): void {
    if (this.confirmedAt < askedAt || this.confirmedAt > now) this.confirmedAt = askedAt
  }

  passesThrough({ count, chain }: Position): boolean {
    return chain === (count === this.end.count ? this.end.chain : this.changes[count]?.previous)
  }

  get entry(): Entry | null {
    return this.at(this.end.count)
  }

  /** The entry after `version` changes. Callers share it, and must not alter it. */
  at(version: number): Entry | null {
    const known = this.#entries.get(version)
    return known ?? this.#entries.set(version, replay(this.name, this.changes.slice(0, version)))
  }
}

export function broken(name: string): RingpostError {
  return new RingpostError('not_an_extension', `The entry of ${name} does not extend its own past`)
}

/** Whatever is wrong with an entry that the ring gave is the ring's doing. */
export async function asTampering<T>(name: string, work: () => Promise<T>): Promise<T> {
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
