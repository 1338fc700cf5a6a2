import { inGroups } from '#shared/collections'
import { hasCode, RingpostError } from '#shared/errors'
import type { Head, Locator } from '#shared/head'
import { limits } from '#shared/limits'
import { advance, framesFrom, type Position } from '#shared/log'
import { parse } from '#shared/schema'
import type { Scope } from '#shared/signature'
import { describe, forked, type Seen, tampering } from '../heads.ts'
import type { Session } from '../session.ts'
import { LogCache, type Step } from './cache.ts'
import { type Frame, isFrameFault, type LogAccess, openFrame } from './frames.ts'
import type { Link } from './links.ts'
import type { Projection } from './projection.ts'
import { saveOrWarn } from './saving.ts'
import { LogContent, type Snapshot, type Snapshots } from './snapshots.ts'

const OPENED_AT_ONCE = {
  count: 256,
  weight: 2 * limits.frameBytes,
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
    const groups = await this.#startFor(content, seen?.position)
    let steps: Step[] = []
    // Each group is let go as soon as it has been applied.
    for (let group = groups.shift(); group; group = groups.shift()) {
      if (steps.length > 0) await this.#save(() => this.#cache.record(steps, { more: true }))
      steps = []
      const opened = await Promise.all(
        group.map(async (link) => ({ ...link, frame: await this.#open(link) })),
      )
      for (const { frame, end } of opened) {
        if (!(frame instanceof RingpostError)) steps.push({ frame, end })
        this.#report(projection.apply(frame, end), end)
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

  /**
   * The frames to apply, in groups. A device with nothing cached starts from the snapshot rather
   * than the first record. The chain is checked first, so that a fork's state is never shown.
   */
  async #startFor(log: LogContent, seen?: Position): Promise<Link[][]> {
    const { projection, access } = this.#parts
    if (log.snapshot && !access.shared && projection.position.count === 0) {
      const links = await this.#linksTo(log, log.snapshot, seen)
      if (await this.#restore(log.snapshot)) return inGroups(links, OPENED_AT_ONCE)
    }
    return inGroups(await this.#linksTo(log, projection.position, seen), OPENED_AT_ONCE)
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

  /** The frames past `here`, once the chain is known to run from both points to the head. */
  async #linksTo(log: LogContent, here: Position, seen: Position | undefined): Promise<Link[]> {
    const { locator, session } = this.#parts
    const points = [here, seen ?? here, log]
    if (points.some(({ count }) => count > log.count)) throw forked(locator)
    const check = (position: Position): Position => {
      if (points.some((it) => it.count === position.count && it.chain !== position.chain))
        throw forked(locator)
      return position
    }

    let start = check(seen && seen.count < here.count ? seen : here)
    const links: Link[] = []
    for (const sealed of await framesFrom(log, start.count, (it) => session.blocks.get(it))) {
      const end = check(await advance(start, sealed))
      if (end.count > here.count) links.push({ sealed, start, end })
      start = end
    }
    return links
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
