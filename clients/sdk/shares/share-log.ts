import { zip } from '#shared/collections'
import { hasCode, RingpostError } from '#shared/errors'
import { isFresh } from '#shared/freshness'
import type { Head, Locator } from '#shared/head'
import { EMPTY_LOG, extendLog, framesFrom, type Position, START } from '#shared/log'
import { parse } from '#shared/schema'
import {
  noSuchShare,
  ShareContent,
  type SharePolicy,
  type ShareRecord,
  shareScope,
} from '#shared/share'
import { Turns } from '#shared/turns'
import { describe, forked, type Seen, tampering } from '../heads.ts'
import type { Session } from '../session.ts'
import { applyRecord, type Issue, NO_RECORDS } from './share-state.ts'

export const MAX_RACES = 16

/** The verified records of one share. */
export class ShareLog {
  readonly locator: Locator
  /** When the ring was last asked. */
  readAt = -Infinity
  readonly #session: Session
  readonly #turns = new Turns()
  #head: Head | null = null
  #state = NO_RECORDS
  /** The ring's generation when it was last asked. */
  #readIn = 0

  constructor(session: Session, locator: Locator) {
    this.#session = session
    this.locator = locator
  }

  /** The last policy, which may say that the share was deleted. */
  get lastPolicy(): SharePolicy | null {
    return this.#state.policy
  }

  get policy(): SharePolicy {
    const { policy } = this.#state
    if (policy && !policy.deleted) return policy
    throw noSuchShare(this.locator)
  }

  get keys(): readonly Issue[][] {
    return this.#state.keys
  }

  /** Where what has been read stands. A write that names it fails if anything has come since. */
  get base(): Head | null {
    return this.#head
  }

  read(maxAge = 0): Promise<void> {
    const calledAt = Date.now()
    return this.#turns.take(async () => {
      // After a restore, a key's number may stand for another key than the one in memory.
      const { current } = this.#session.heads.generations
      const waited = Date.now() - calledAt
      if (isFresh(this.readAt, maxAge + waited) && this.#readIn === current) return
      const askedAt = Date.now()
      const [reading] = await this.#session.heads.read([{ ...this.locator, known: this.#head }])
      if (reading && reading.head !== 'unchanged') await this.#follow(reading.head, reading.seen)
      this.readAt = askedAt
      this.#readIn = this.#session.heads.generations.current
    })
  }

  /** Reads many in one request. It fails whole if the ring refuses any of them. */
  static async readAll(session: Session, logs: ShareLog[]): Promise<void> {
    const askedAt = Date.now()
    const queries = logs.map((log) => ({ ...log.locator, known: log.#head }))
    const readings = await session.heads.read(queries)
    for (const [[log, { known }], { head, seen }] of zip(zip(logs, queries), readings)) {
      await log.#turns.take(async () => {
        if (log.#head !== known) return
        if (head !== 'unchanged') await log.#follow(head, seen)
        log.readAt = askedAt
        log.#readIn = session.heads.generations.current
      })
    }
  }

  /** One compare-and-set on top of `base`. Win or lose, the newest records have then been read. */
  write(base: Head | null, action: ShareRecord['action']): Promise<boolean> {
    return this.#turns.take(async () => {
      if (base !== this.#head) return false
      const { authority, connection, heads } = this.#session
      const { signer, by } = connection.voice
      const before = base && parse(ShareContent, base.content, 'the share')
      const record: ShareRecord = { previous: (before ?? START).chain, by, action }
      const frame = await signer.signBody(shareScope(authority, this.locator), record)
      const { log } = await extendLog(before ?? EMPTY_LOG, [frame])
      const carried = action.type === 'reinstate' ? action.record : before?.policy
      const content = { ...log, policy: action.type === 'policy' ? frame : carried }
      const { won, head, seen } = await heads.write({
        locator: this.locator,
        base,
        content,
        frames: [frame],
      })
      await this.#follow(head, seen)
      return won
    })
  }

  /** After a restore, the records are read again from the start. */
  async #follow(head: Head | null, seen: Seen | undefined): Promise<void> {
    const { heads } = this.#session
    try {
      if (!head && this.#head) throw forked(this.locator)
      await this.#extend(head, seen)
    } catch (error) {
      const { binding } = await heads.pins.excuse(this.locator, error)
      this.#head = null
      this.#state = NO_RECORDS
      await this.#extend(head, binding ? seen : undefined)
    }
  }

  async #extend(head: Head | null, seen: Seen | undefined): Promise<void> {
    const { locator } = this
    const { blocks, directory, heads } = this.#session
    if (!head) return
    const state = { ...this.#state, keys: this.#state.keys.map((issues) => [...issues]) }
    try {
      const log = parse(ShareContent, head.content, 'the share')
      const points = [log, seen?.position ?? START]
      if (log.count < Math.max(state.position.count, seen?.position?.count ?? 0))
        throw forked(locator)
      const checkPosition = ({ count, chain }: Position): void => {
        if (points.some((it) => it.count === count && it.chain !== chain)) throw forked(locator)
      }
      checkPosition(state.position)
      for (const frame of await framesFrom(log, state.position.count, (it) => blocks.get(it))) {
        await applyRecord(directory, locator, state, frame)
        checkPosition(state.position)
      }
    } catch (cause) {
      if (!hasCode(cause, 'bad_signature', 'forbidden', 'malformed', 'not_an_extension'))
        throw cause
      throw tampering(`The ring gave a forged ${describe(locator)}: ${cause.message}`)
    }
    if (state.signed && state.signed !== this.#state.signed)
      await heads.generations.policies.keep(locator, state.signed)
    this.#head = head
    this.#state = state
    await heads.remember(head, state.position)
  }
}

export function contended(share: Locator): RingpostError {
  return new RingpostError('unavailable', `The ${describe(share)} keeps changing. Try again`)
}
