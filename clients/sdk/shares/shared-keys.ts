import * as v from 'valibot'
import { toHex } from '#shared/bytes'
import { decodeEnclosed, encodeVersioned } from '#shared/cbor'
import type { Closure } from '#shared/directory/closure'
import { hasDevice } from '#shared/directory/entry'
import { hasCode, RingpostError } from '#shared/errors'
import { addressOf, type Locator } from '#shared/head'
import { Count } from '#shared/schema'
import type { KeyIssue } from '#shared/share'
import type { Scope } from '#shared/signature'
import { decrypt, encrypt } from '../crypto/box.ts'
import { deriveKey, Key, randomKey } from '../crypto/derive.ts'
import type { NumberedKey } from '../crypto/locked.ts'
import type { GuestKeys } from '../guests/guest.ts'
import { describe } from '../heads.ts'
import type { Session } from '../session.ts'
import { type Holder, holderName, loadRoster, type Recipient, storeRoster } from './roster.ts'
import type { ShareLog } from './share-log.ts'
import type { Issue } from './share-state.ts'

const Older = v.object({ index: Count, key: Key })

export interface Audience extends Closure {
  /** Its people, and their guests. */
  recipients: Recipient[]
}

export type Need =
  { type: 'nothing' | 'wait' } | { type: 'extend' | 'rotate'; recipients: Recipient[] }

/** A share's keys: opening those that this account was given, and working out who is owed one. */
export class SharedKeys {
  readonly #session: Session
  readonly #log: ShareLog
  /** By commitment. */
  readonly #opened = new Map<string, Uint8Array>()
  readonly #loaded = new WeakMap<Issue, Holder[] | null>()

  constructor(session: Session, log: ShareLog) {
    this.#session = session
    this.#log = log
  }

  /** A key that was sealed to this account, or that a newer one unlocks. */
  async open(index: number): Promise<Uint8Array | undefined> {
    const { keys } = this.#log
    for (let at = keys.length - 1; at >= index && !this.#known(index); at--) {
      const key = this.#known(at) ?? (await this.#unseal(at))
      const older = keys[at]?.[0]?.older
      if (key && older) await this.#learn(() => this.#openOlder(at, key, older))
    }
    return this.#known(index)
  }

  /** The guests who have been given the current key. */
  async guests(): Promise<GuestKeys[]> {
    const rosters = await this.#rosters(this.#log.keys.length - 1)
    return rosters.flatMap((roster) => roster ?? []).flatMap(({ guest }) => guest ?? [])
  }

  /**
   * What has to happen before anything is encrypted: nothing, giving newcomers the current key, or
   * making a new one because someone or some device has left.
   */
  async need({ people, recipients }: Audience): Promise<Need> {
    const index = this.#log.keys.length - 1
    const rosters = await this.#rosters(index)
    const holders = rosters.flatMap((roster) => roster ?? [])
    const key = await this.open(index)
    // A newcomer who began a key of their own would cut off later newcomers from the older ones.
    const isNewcomer = index >= 0 && !holders.some((it) => this.#isMine(it))
    if (!key && isNewcomer && !(await this.#newestHeld())) return { type: 'wait' }

    const held = new Set(holders.map(holderName))
    const owed = new Set(recipients.map(holderName))
    const isInsider = ({ by }: Issue): boolean =>
      people.some((it) => hasDevice(it, by.account ?? '', by.key))
    const sound = !rosters.includes(null) && this.#log.keys[index]?.every(isInsider)
    if (!key || !sound || [...held].some((name) => !owed.has(name)))
      return { type: 'rotate', recipients }
    const newcomers = recipients.filter((it) => !held.has(holderName(it)))
    return newcomers.length > 0 ? { type: 'extend', recipients: newcomers } : { type: 'nothing' }
  }

  async issue(
    need: Extract<Need, { recipients: unknown }>,
    { groups }: Audience,
  ): Promise<KeyIssue> {
    const rotating = need.type === 'rotate'
    const index = this.#log.keys.length - (rotating ? 0 : 1)
    const key = (!rotating && this.#known(index)) || randomKey()
    const older = rotating && (await this.#newestHeld())
    const commitment = this.#commitmentOf(index, key)
    this.#opened.set(commitment, key)
    return {
      type: 'key',
      index,
      commitment,
      older: older
        ? encrypt(key, this.#scope('older shared key', index), encodeVersioned(older))
        : null,
      roster: await storeRoster(
        this.#session,
        this.#scope('shared key', index),
        key,
        need.recipients,
      ),
      groups: groups.map(({ name, version }) => ({ name, version })),
    }
  }

  #isMine({ account, guest }: Holder): boolean {
    const { self } = this.#session
    return account === self.account && guest?.id === self.grant?.id
  }

  #rosters(index: number): Promise<(Holder[] | null)[]> {
    return Promise.all((this.#log.keys[index] ?? []).map((issue) => this.#rosterOf(issue)))
  }

  async #newestHeld(): Promise<NumberedKey | undefined> {
    for (let index = this.#log.keys.length - 1; index >= 0; index--) {
      const key = this.#known(index) ?? (await this.#unseal(index))
      if (key) return { index, key }
    }
    return undefined
  }

  #known(index: number): Uint8Array | undefined {
    return this.#opened.get(this.#log.keys[index]?.[0]?.commitment ?? '')
  }

  async #unseal(index: number): Promise<Uint8Array | undefined> {
    const { self, directory } = this.#session
    for (const issue of this.#log.keys[index] ?? []) {
      const holder = (await this.#rosterOf(issue))?.find((it) => this.#isMine(it))
      if (!holder) continue
      await this.#learn(async () => {
        const opener = await self.opener(directory, holder.userKey)
        return { index, key: await opener.open(this.#scope('shared key', index), holder.sealed) }
      })
      if (this.#known(index)) break
    }
    return this.#known(index)
  }

  #openOlder(index: number, key: Uint8Array, box: Uint8Array): NumberedKey {
    return decodeEnclosed(
      Older,
      decrypt(key, this.#scope('older shared key', index), box),
      'the older key',
    )
  }

  /** A key is filed under its own commitment, so a wrong one that was handed out is never found. */
  async #learn(open: () => NumberedKey | Promise<NumberedKey>): Promise<void> {
    try {
      const { index, key } = await open()
      this.#opened.set(this.#commitmentOf(index, key), key)
    } catch (error) {
      if (!hasCode(error, 'undecryptable', 'malformed')) throw error
    }
  }

  async #rosterOf(issue: Issue): Promise<Holder[] | null> {
    if (!this.#loaded.has(issue))
      this.#loaded.set(issue, await loadRoster(this.#session, issue.roster))
    return this.#loaded.get(issue) ?? null
  }

  #commitmentOf(index: number, key: Uint8Array): string {
    return toHex(deriveKey(key, this.#scope('shared key commitment', index)))
  }

  #scope(label: string, index: number): Scope {
    const { authority } = this.#session
    const { locator, lastPolicy } = this.#log
    return {
      label,
      authority,
      address: `${addressOf(authority, locator)} ${lastPolicy?.id} ${index}`,
    }
  }
}

export function notGiven(share: Locator): RingpostError {
  const remedy = 'It will be when a member next uses it'
  const message = `This account has not been given the key to the ${describe(share)}. ${remedy}`
  return new RingpostError('awaiting_key', message)
}
