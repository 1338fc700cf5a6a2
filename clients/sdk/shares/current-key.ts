import { closureOf } from '#shared/directory/closure'
import { RingpostError } from '#shared/errors'
import { isFresh } from '#shared/freshness'
import type { Head } from '#shared/head'
import { membersUnder, type SharePolicy } from '#shared/share'
import { Turns } from '#shared/turns'
import type { NumberedKey } from '../crypto/locked.ts'
import { grantLog } from '../guests/grant-log.ts'
import { standingGuests } from '../guests/standing-guests.ts'
import { describe } from '../heads.ts'
import { FRESH_FOR_MS } from '../identity/identity.ts'
import type { Session } from '../session.ts'
import { recipientsOf } from './roster.ts'
import { contended, MAX_RACES, type ShareLog } from './share-log.ts'
import { type Audience, notGiven, type SharedKeys } from './shared-keys.ts'

/** A key, and what it was found to be in line with. */
interface SettledKey extends NumberedKey {
  checkedAt: number
  generation: number
  id: string
  base: Head | null
  groups: { name: string; version: number }[]
}

/** The key that a share's writer encrypts under, checked against its members within the last minute. */
export class CurrentKey {
  readonly #session: Session
  readonly #log: ShareLog
  readonly #keys: SharedKeys
  readonly #turns = new Turns()
  #settled: SettledKey | undefined

  constructor(session: Session, log: ShareLog, keys: SharedKeys) {
    this.#session = session
    this.#log = log
    this.#keys = keys
  }

  async get(): Promise<NumberedKey> {
    return this.#ifFresh() ?? this.#turns.take(async () => this.#ifFresh() ?? this.#settle())
  }

  async renew(): Promise<void> {
    await this.#turns.take(() => this.#settle())
  }

  /** Reads the share and its groups again, in one round trip. Those are where removals show first. */
  async recheck(): Promise<void> {
    const settled = this.#ifFresh()
    if (!settled) return
    const names = settled.groups.map(({ name }) => name)
    const [entries] = await Promise.all([
      this.#session.directory.lookup(names, { maxAge: 0 }),
      this.#log.read(),
    ])
    const same = settled.groups.every(({ version }, at) => entries[at]?.version === version)
    if (!same || this.#log.base !== settled.base) this.forget()
  }

  forget(): void {
    this.#settled = undefined
  }

  #ifFresh(): SettledKey | undefined {
    const settled = this.#settled
    const { keys, lastPolicy } = this.#log
    if (settled?.generation !== this.#session.heads.generations.current) return undefined
    const isNewest = settled.id === lastPolicy?.id && settled.index === keys.length - 1
    return isNewest && isFresh(settled.checkedAt, FRESH_FOR_MS) ? settled : undefined
  }

  async #settle(): Promise<NumberedKey> {
    const log = this.#log
    for (let races = 0; races < MAX_RACES; races++) {
      const checkedAt = Date.now()
      await log.read()
      let { base, policy } = log
      const audience = await this.#audience(policy)
      const need = await this.#keys.need(audience)
      // A guest hands out no keys, so after a departure it has to wait for a member too.
      const isGuest = this.#session.self.grant !== undefined
      if (need.type === 'wait' || (need.type === 'rotate' && isGuest)) throw notGiven(log.locator)
      if ('recipients' in need && !isGuest) {
        const next = (base?.n ?? 0) + 1
        const won = await log.write(base, await this.#keys.issue(need, audience))
        if (!won || log.base?.n !== next) continue
        base = log.base
      }
      const index = log.keys.length - 1
      const key = await this.#keys.open(index)
      // A record that came meanwhile has not been checked.
      if (!key || base !== log.base) continue
      const generation = this.#session.heads.generations.current
      const { groups } = audience
      this.#settled = { index, key, checkedAt, generation, id: policy.id, base, groups }
      return this.#settled
    }
    throw contended(log.locator)
  }

  async #audience(policy: SharePolicy): Promise<Audience> {
    const session = this.#session
    const { directory, self } = session
    const { locator } = this.#log
    const [closure, given] = await Promise.all([
      closureOf(directory, membersUnder(locator.owner, policy), { maxAge: 0 }),
      self.grant ? undefined : grantLog(session).read(),
    ])
    await self.refresh(directory)
    if (!closure.people.some(({ account }) => account === self.account))
      throw new RingpostError('forbidden', `This account has no part in the ${describe(locator)}`)
    const candidates = [...(await this.#keys.guests()), ...(given?.values() ?? [])]
    const guests = await standingGuests(session, locator, closure.people, candidates)
    return { ...closure, recipients: recipientsOf(closure.people, guests) }
  }
}
