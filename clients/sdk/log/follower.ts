import { inGroups, zip } from '#shared/collections'
import { hasCode, RingpostError } from '#shared/errors'
import type { Head, Locator } from '#shared/head'
import { limits } from '#shared/limits'
import type { Position } from '#shared/log'
import { parse } from '#shared/schema'
import type { Scope } from '#shared/signature'
import { describe, forked, type Seen, tampering } from '../heads.ts'
import type { Session } from '../session.ts'
import { LogCache, type Step } from './cache.ts'
import { linksAfter } from './continuation.ts'
import { type Frame, isFrameFault, type LogAccess, openFrame } from './frames.ts'
import type { Link } from './links.ts'
import type { Projection } from './projection.ts'
import { saveOrWarn } from './saving.ts'
import { LogContent, type Snapshot, type Snapshots } from './snapshots.ts'

const OPENED_AT_ONCE = {
  count: 256,
  weight: limits.frameBytes / 4,
  weigh: ({ sealed }: Link): number => sealed.length,
}

export interface LogParts<State, Record> {
  session: Session
  locator: Locator
  scope: Scope
  access: LogAccess
  snapshots: Snapshots
  projection: Projection<State, Record>
}

/** Brings a projection up to a head, verifying everything on the way. */
export class Follower<State, Record> {
  /** The decided head that the projection stands at, once one has been read. */
  head: Head | null | undefined
  readonly #parts: LogParts<State, Record>
  readonly #cache: LogCache<State, Record>
  #loaded = false

  constructor(parts: LogParts<State, Record>) {
    this.#parts = parts
    this.#cache = new LogCache(parts.session.vault, parts.scope.address, parts.projection)
  }

  /** Whether the projection is a state that the log was once seen in, rather than a blank. */
  get hasState(): boolean {
    return this.#parts.projection.position.count > 0 || this.#cache.seenEmpty
  }

  async loadCache(): Promise<void> {
    if (this.#loaded) return
    await this.#cache.load()
    this.#loaded = true
  }

  async follow(head: Head | null, seen: Seen | undefined): Promise<void> {
    const { locator, projection } = this.#parts
    if (!head) {
      if (projection.position.count > 0) throw forked(locator)
      this.head = null
      return this.#save(() => this.#cache.recordEmpty())
    }
    const content = await this.#checkHead(head, seen)
    let steps: Step[] = []
    for await (const links of this.#linksTo(content, seen?.position)) {
      for (const group of inGroups(links, OPENED_AT_ONCE)) {
        if (steps.length > 0) await this.#save(() => this.#cache.record(steps, { more: true }))
        steps = await this.#apply(group)
      }
    }
    await this.#arrive(head, steps)
  }

  /** For frames that this device has just written, which need no checking. */
  async followOwn(head: Head, steps: Step[]): Promise<void> {
    for (const { frame, end } of steps) this.#report(this.#parts.projection.apply(frame, end), end)
    await this.#arrive(head, steps)
  }

  async #arrive(head: Head, steps: Step[]): Promise<void> {
    const { session, projection } = this.#parts
    this.head = head
    await Promise.all([
      this.#save(() => session.heads.remember(head, projection.position)),
      this.#save(() => this.#cache.record(steps)),
    ])
  }

  #save(write: () => Promise<void>): Promise<void> {
    return saveOrWarn(this.#parts.session, this.#parts.locator, write)
  }

  async #checkHead(head: Head, seen: Seen | undefined): Promise<LogContent> {
    const { locator, access } = this.#parts
    try {
      await access.checkAuthor(head.by)
      await access.noteSigner?.(head.by)
      if (!access.shared && (head.by.version ?? 0) < (seen?.signerVersion ?? 0)) {
        throw new RingpostError('forbidden', 'It names an older identity than the head before it')
      }
      return parse(LogContent, head.content, 'the log')
    } catch (cause) {
      if (!hasCode(cause, 'bad_signature', 'forbidden', 'malformed')) throw cause
      throw tampering(`The ring gave a forged ${describe(locator)}: ${cause.message}`)
    }
  }

  /** The frames to apply. A device with nothing cached starts from the snapshot, if it can. */
  async *#linksTo(log: LogContent, seen?: Position): AsyncGenerator<Link[]> {
    const { projection, access, locator, session } = this.#parts
    const after = (here: Position): AsyncGenerator<Link[]> =>
      linksAfter({ locator, log, here, seen }, (pointers) => session.blocks.get(pointers))
    let restored = false
    if (log.snapshot && !access.shared && projection.position.count === 0) {
      // The first batch shows that the snapshot is not a fork's.
      for await (const links of after(log.snapshot)) {
        restored ||= await this.#restore(log.snapshot)
        if (!restored) break
        yield links
      }
    }
    if (!restored) yield* after(projection.position)
  }

  /** The pieces go into the cache as they pass, which spares encoding the state again. */
  async #restore(snapshot: Snapshot): Promise<boolean> {
    const { snapshots, session, projection } = this.#parts
    const checkpoint = this.#cache.startCheckpoint(snapshot)
    const save = (piece: Uint8Array): Promise<void> => this.#save(() => checkpoint.add(piece))
    async function* pieces(): AsyncGenerator<Uint8Array> {
      for await (const piece of snapshots.fetch(snapshot)) {
        yield piece
        await save(piece)
      }
    }
    try {
      const restored = await projection.restore(pieces())
      if (restored) await this.#save(checkpoint.finish)
      return restored
    } catch (error) {
      if (!hasCode(error, 'missing_block', 'damaged_block', 'undecryptable', 'malformed'))
        throw error
      // The records are all still there.
      session.warn(error)
      return false
    }
  }

  /** Returns the steps of those that opened. */
  async #apply(links: Link[]): Promise<Step[]> {
    const frames = await Promise.all(links.map((link) => this.#open(link)))
    return zip(links, frames).flatMap(([{ end }, frame]) => {
      this.#report(this.#parts.projection.apply(frame, end), end)
      return frame instanceof RingpostError ? [] : [{ frame, end }]
    })
  }

  async #open({ sealed, start }: Link): Promise<Frame | RingpostError> {
    const { scope, access, locator, projection } = this.#parts
    try {
      const frame = await openFrame(scope, access, sealed, start.chain)
      if (projection.canApply(frame)) return frame
      throw new RingpostError(
        'unsupported_format',
        `The ${describe(locator)} has records from a newer version of this program. Upgrade it`,
      )
    } catch (error) {
      if (isFrameFault(error, access)) return error
      throw error
    }
  }

  #report(faults: RingpostError[], { count }: Position): void {
    const { session, locator } = this.#parts
    for (const cause of faults) {
      const message = `Skipped a record in frame ${count} of the ${describe(locator)}: ${cause.message}`
      session.warn(new RingpostError(cause.code, message, { cause }))
    }
  }
}
