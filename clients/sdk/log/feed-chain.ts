import * as v from 'valibot'
import type { BlockPointer } from '#shared/block'
import { zip } from '#shared/collections'
import { hasCode } from '#shared/errors'
import { addressOf, type Head, type Locator } from '#shared/head'
import { EMPTY_LOG, extendLog, LogShape, Position, START } from '#shared/log'
import { Recent } from '#shared/recent'
import { parse } from '#shared/schema'
import { describe, forked, type Seen, tampering } from '../heads.ts'
import { Divergence } from '../pins.ts'
import type { Session } from '../session.ts'
import type { LogAccess } from './frames.ts'
import { type Link, linksBetween } from './links.ts'
import { saveOrWarn } from './saving.ts'

/** A new head is traced back this many frames to what was seen before. Further waits until it is read. */
const TRACED_FRAMES = 256
const PINS_KEPT = 32
const BLOCKS_KEPT = 16

const Pins = v.object({ pins: v.array(Position) })

/**
 * The sealed side of a feed: its newest head, and the frames that have been announced since. Every
 * point that this device has seen the feed pass through is a pin, which whatever is read must agree
 * with. Only one call may be under way at a time.
 */
export class FeedChain {
  /** When the ring was last asked. */
  readAt = -Infinity
  readonly #session: Session
  readonly #locator: Locator
  readonly #access: LogAccess
  readonly #blocks = new Recent<string, Uint8Array>(BLOCKS_KEPT)
  /** In the vault: the end of the announced frames, and pins that were too far back to trace. */
  readonly #keys: { announced: string; untraced: string }
  #head: Head | null = null
  #log = EMPTY_LOG
  #announced: Link[] = []
  #untraced: Position[] = []
  /** How far back this process has read, so that pages read under different heads join up. */
  #oldest: Position | undefined

  constructor(session: Session, locator: Locator, access: LogAccess) {
    const prefix = `seen/feeds/${addressOf(session.authority, locator)}`
    this.#session = session
    this.#locator = locator
    this.#access = access
    this.#keys = { announced: `${prefix}-announced`, untraced: `${prefix}-untraced` }
  }

  get end(): Position {
    const { count, chain } = this.#announced.at(-1)?.end ?? this.#log
    return { count, chain }
  }

  /** Whether a head for `end` is at hand, which a write needs. */
  get hasHead(): boolean {
    return this.readAt > -Infinity && this.#announced.length === 0
  }

  /** A feed that a restore took back is read afresh. There is no cache to put anything back from. */
  async catchUp(): Promise<void> {
    const { heads, vault } = this.#session
    try {
      await this.#read()
    } catch (error) {
      if (!(await heads.pins.excuse(this.#locator, error)).binding) {
        for (const key of Object.values(this.#keys)) await vault.delete(key)
        await heads.pins.forget(this.#locator)
      }
      this.#head = null
      this.#log = EMPTY_LOG
      this.#announced = []
      this.#untraced = []
      this.#oldest = undefined
      await this.#read()
    }
  }

  /** One compare-and-set at `end`. Win or lose, the chain then stands at the newest head. */
  write(links: Link[]): Promise<boolean> {
    return this.#write(links).catch(async (error: unknown) => {
      if (!(error instanceof Divergence) || !this.#session.heads.generations.restore) throw error
      await this.catchUp()
      return false
    })
  }

  async #read(): Promise<void> {
    const askedAt = Date.now()
    // Loaded first: what another process sees while we wait may rightly be newer than our answer.
    const pins = await this.#pins()
    const [reading] = await this.#session.heads.read([{ ...this.#locator, known: this.#head }])
    if (reading?.lost) throw forked(this.#locator)
    if (reading?.head === 'unchanged' || !reading?.head) {
      if (pins.some(({ count }) => count > this.#log.count)) throw forked(this.#locator)
    } else await this.#follow(reading.head, reading.seen, pins)
    this.readAt = askedAt
  }

  async #write(links: Link[]): Promise<boolean> {
    const { heads } = this.#session
    const askedAt = Date.now()
    const pins = await this.#pins()
    const frames = links.map(({ sealed }) => sealed)
    const { log } = await extendLog(this.#log, frames)
    const base = this.#head
    const { won, head, seen } = await heads.write({
      locator: this.#locator,
      base,
      content: log,
      frames,
    })
    if (won && head.n === (base?.n ?? 0) + 1) await this.#arrive(head, log)
    else await this.#follow(head, seen, pins)
    this.readAt = askedAt
    return won
  }

  /** For frames from `end` on, whose authors have signed them for that place. */
  async extend(links: Link[]): Promise<void> {
    for (const link of links) this.#announced.push(link)
    await this.#save(this.#keys.announced, [this.end])
  }

  async between(from: number, to: number): Promise<Link[]> {
    const stored = await this.#checked(this.#log, from, Math.min(to, this.#log.count), [
      ...this.#untraced,
      this.#oldest ?? START,
    ])
    const first = stored[0]?.start
    if (first && first.count < (this.#oldest?.count ?? Infinity)) this.#oldest = first
    return [...stored, ...this.#announced.filter(({ end }) => end.count > from && end.count <= to)]
  }

  async #follow(head: Head, seen: Seen | undefined, saved: Position[]): Promise<void> {
    const log = await this.#trusted(async () => {
      await this.#access.checkAuthor(head.by)
      return parse(LogShape, head.content, 'the log')
    })
    const last = seen?.position ?? START
    // A pin from before the last head that was remembered has been traced, or kept as untraced.
    const isOpen = (it: Position): boolean => it.count >= last.count || this.#untraced.includes(it)
    const pins = [...saved.filter(isOpen), last].filter(({ count }) => count > 0)
    if (pins.some(({ count }) => count > log.count)) throw forked(this.#locator)
    // Once this head is remembered, a restore no longer excuses a fork, so any must be found now.
    const traced =
      seen && seen.era < this.#session.heads.generations.current ? Infinity : TRACED_FRAMES
    const near = pins.filter(({ count }) => count >= log.count - traced)
    await this.#checked(log, Math.min(...near.map(({ count }) => count)), log.count, pins)
    if (pins.some((it) => it.count === log.count && it.chain !== log.chain))
      throw forked(this.#locator)

    const known = new Set(this.#untraced.map(({ chain }) => chain))
    const far = pins.filter((it) => !near.includes(it) && !known.has(it.chain))
    if (far.length > 0) {
      const all = new Map([...this.#untraced, ...far].map((it) => [it.chain, it]))
      this.#untraced = [...all.values()].slice(-PINS_KEPT)
      await this.#save(this.#keys.untraced, this.#untraced)
    }
    await this.#arrive(head, log)
  }

  async #arrive(head: Head, log: LogShape): Promise<void> {
    this.#head = head
    this.#log = log
    this.#announced = []
    await saveOrWarn(this.#session, this.#locator, () => this.#session.heads.remember(head, log))
  }

  async #pins(): Promise<Position[]> {
    const { vault } = this.#session
    const [announced, untraced] = await Promise.all(
      [this.#keys.announced, this.#keys.untraced].map((key) => vault.get(key, Pins)),
    )
    this.#untraced = untraced?.pins ?? this.#untraced
    return [...this.#untraced, ...(announced?.pins ?? []), this.end]
  }

  #save(key: string, pins: Position[]): Promise<void> {
    return saveOrWarn(this.#session, this.#locator, () => this.#session.vault.set(key, { pins }))
  }

  async #checked(log: LogShape, from: number, to: number, pins: Position[]): Promise<Link[]> {
    const links = await this.#trusted(() => linksBetween(log, from, to, (it) => this.#fetch(it)))
    for (const { count, chain } of pins) {
      const point = count === from ? links[0]?.start : links[count - from - 1]?.end
      if (point && point.chain !== chain) throw forked(this.#locator)
    }
    return links
  }

  async #fetch(pointers: BlockPointer[]): Promise<Uint8Array[]> {
    const found = new Map(pointers.map(({ handle }) => [handle, this.#blocks.get(handle)]))
    const lacking = pointers.filter(({ handle }) => !found.get(handle))
    for (const [{ handle }, block] of zip(lacking, await this.#session.blocks.get(lacking)))
      found.set(handle, this.#blocks.set(handle, block))
    return pointers.map(({ handle }) => found.get(handle) as Uint8Array)
  }

  async #trusted<T>(work: () => Promise<T>): Promise<T> {
    try {
      return await work()
    } catch (cause) {
      if (!hasCode(cause, 'bad_signature', 'malformed')) throw cause
      throw tampering(`The ring gave a forged ${describe(this.#locator)}: ${cause.message}`)
    }
  }
}
