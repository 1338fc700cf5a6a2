import * as v from 'valibot'
import { toHex } from '#shared/bytes'
import { decodeVersioned, encodeVersioned } from '#shared/cbor'
import type { Closure } from '#shared/directory/closure'
import { hasDevice, type Person } from '#shared/directory/entry'
import { hasCode } from '#shared/errors'
import { addressOf } from '#shared/head'
import { Count } from '#shared/schema'
import type { KeyIssue } from '#shared/share'
import type { Scope } from '#shared/signature'
import { decrypt, encrypt } from '../crypto/box.ts'
import { deriveKey, Key, randomKey } from '../crypto/derive.ts'
import type { NumberedKey } from '../log/frames.ts'
import type { Session } from '../session.ts'
import { type Holder, loadRoster, storeRoster } from './roster.ts'
import type { Issue, ShareLog } from './share-log.ts'

const Older = v.object({ index: Count, key: Key })

/** A share's keys: opening those that this account was given, and working out who is owed one. */
export class SharedKeys {
  readonly #session: Session
  readonly #log: ShareLog
  /** By commitment. */
  readonly #opened = new Map<string, Uint8Array>()
  readonly #rosters = new WeakMap<Issue, Holder[] | null>()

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

  /**
   * What has to be written before `audience` can use the current key: nothing, the key for some
   * newcomers, or a new key because someone or some device has left.
   */
  async owed(audience: Closure): Promise<KeyIssue | 'nothing' | 'no key'> {
    const index = this.#log.keys.length - 1
    const issues = this.#log.keys[index] ?? []
    const rosters = await Promise.all(issues.map((issue) => this.#rosterOf(issue)))
    const holders = rosters.flatMap((roster) => roster ?? [])
    const people = new Map(audience.people.map((person) => [person.account, person]))
    const holds = (account: string): boolean => holders.some((holder) => holder.account === account)
    const key = await this.open(index)
    // A newcomer who began a key of their own would cut off later newcomers from the older ones.
    const { account } = this.#session.identity
    if (!key && index >= 0 && !holds(account) && !(await this.#newestHeld())) return 'no key'

    const isCurrent = (holder: Holder): boolean =>
      people.get(holder.account)?.userKeys.length === holder.userKey + 1
    const issuedByInsiders = issues.every(({ by }) =>
      hasDevice(people.get(by.account ?? '') ?? null, by.account ?? '', by.key),
    )
    if (!key || rosters.includes(null) || !issuedByInsiders || !holders.every(isCurrent)) {
      return this.#issue(
        index + 1,
        randomKey(),
        audience.people,
        audience,
        await this.#newestHeld(),
      )
    }
    const held = new Set(holders.map((holder) => holder.account))
    const newcomers = audience.people.filter((person) => !held.has(person.account))
    return newcomers.length > 0 ? this.#issue(index, key, newcomers, audience) : 'nothing'
  }

  async #issue(
    index: number,
    key: Uint8Array,
    people: Person[],
    { groups }: Closure,
    older?: NumberedKey,
  ): Promise<KeyIssue> {
    const commitment = this.#commitmentOf(index, key)
    this.#opened.set(commitment, key)
    return {
      type: 'key',
      index,
      commitment,
      older: older
        ? encrypt(key, this.#scope('older shared key', index), encodeVersioned(older))
        : null,
      roster: await storeRoster(this.#session, this.#scope('shared key', index), key, people),
      groups: groups.map(({ name, version }) => ({ name, version })),
    }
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
    const { identity, directory } = this.#session
    for (const issue of this.#log.keys[index] ?? []) {
      const holder = (await this.#rosterOf(issue))?.find(
        ({ account }) => account === identity.account,
      )
      if (!holder) continue
      await this.#learn(async () => {
        const opener = await identity.opener(directory, holder.userKey)
        return { index, key: await opener.open(this.#scope('shared key', index), holder.sealed) }
      })
      if (this.#known(index)) break
    }
    return this.#known(index)
  }

  #openOlder(index: number, key: Uint8Array, box: Uint8Array): NumberedKey {
    return decodeVersioned(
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
    if (!this.#rosters.has(issue))
      this.#rosters.set(issue, await loadRoster(this.#session, issue.roster))
    return this.#rosters.get(issue) ?? null
  }

  #commitmentOf(index: number, key: Uint8Array): string {
    return toHex(deriveKey(key, this.#scope('shared key commitment', index)))
  }

  #scope(label: string, index: number): Scope {
    const { authority } = this.#session
    const { locator, policy } = this.#log
    return { label, authority, address: `${addressOf(authority, locator)} ${policy.id} ${index}` }
  }
}
