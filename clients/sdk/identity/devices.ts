import * as v from 'valibot'
import type { Action, Device } from '#shared/directory/change'
import { type Entry, hasDevice, type Person } from '#shared/directory/entry'
import { RingpostError } from '#shared/errors'
import { HOUR, MINUTE } from '#shared/limits'
import { nameOf } from '#shared/names'
import { deriveKey, Key, randomKey } from '../crypto/derive.ts'
import { changeEntryAs } from '../directory/editor.ts'
import { revokeGrant } from '../guests/grant-log.ts'
import type { Outbox } from '../outbox.ts'
import type { Session } from '../session.ts'
import type { Voice } from '../transport.ts'
import { finishResigning, scheduleResigning } from './resigning.ts'
import { rotation, wrap } from './user-keys.ts'

const ID_DIGITS = 12
const LINK_VALID_AT_MOST_MS = HOUR

// Loaded late: both lead to the list of words, which a client seldom needs.
const linking = () => import('./linking.ts')
const phrases = () => import('./phrase.ts')

const NEXT_PHRASE_KEY = 'next-phrase'
const NextPhrase = v.object({ salt: Key })

/** One of the account's devices. */
export interface DeviceInfo {
  /** The start of its public key: enough of it to tell the account's devices apart. */
  id: string
  title: string
  /** Whether it is this one. */
  current: boolean
}

/** A link that waits for the new device to use its code. */
export interface PendingLink {
  /** For the new device. It works once, while this one waits. */
  code: string
  expires: number
  /** Resolves once the new device has been added. */
  linked: Promise<DeviceInfo>
}

/** The account's devices, and its recovery phrase. */
export class Devices {
  readonly #session: Session
  readonly #outbox: Outbox
  readonly #resignLater: () => Promise<void>

  /** @internal */
  constructor(session: Session, outbox: Outbox) {
    this.#session = session
    this.#outbox = outbox
    this.#resignLater = scheduleResigning(session, outbox)
  }

  async list(): Promise<DeviceInfo[]> {
    const { devices } = await this.#refresh()
    return devices.map((device) => this.#infoOf(device, devices))
  }

  /** Begins linking another device, which will read all that this one can. */
  async link({
    validFor = 10 * MINUTE,
    signal,
  }: {
    validFor?: number
    signal?: AbortSignal
  } = {}): Promise<PendingLink> {
    const session = this.#session
    if (!(validFor > 0 && validFor <= LINK_VALID_AT_MOST_MS))
      throw new RingpostError('malformed', 'A link code can be valid for an hour at most')
    const { awaitDevice, issueLinkCode, linkExpired } = await linking()
    const { code, grant } = await issueLinkCode(session, validFor)
    signal?.throwIfAborted()
    const ending = new AbortController()
    const timer = setTimeout(() => ending.abort(linkExpired()), validFor)
    const cancel = (): void => ending.abort(signal?.reason)
    signal?.addEventListener('abort', cancel)
    const linked = awaitDevice(session, grant, ending.signal)
      .then((device) => this.#add(device))
      .finally(async () => {
        clearTimeout(timer)
        signal?.removeEventListener('abort', cancel)
        // Nobody is waiting any more, so this only spares a latecomer the wait.
        await revokeGrant(session, grant).catch(() => undefined)
      })
    linked.catch(() => undefined)
    return { code, expires: grant.expires, linked }
  }

  /**
   * Shuts a device out, and replaces the user key so that it can read nothing sent later. A minute
   * on, `finishRemoval` or `outbox.flush()` signs the folders again, so that it can't forge any.
   */
  async remove(id: string): Promise<void> {
    const { identity, shares } = this.#session
    const matches = (await this.#refresh()).devices.filter(
      ({ key }) => id !== '' && key.startsWith(id.toLowerCase()),
    )
    const [device] = matches
    if (!device || matches.length > 1)
      throw new RingpostError('not_found', `No single device has the id ${id}`)
    if (device.key === identity.pair.signer.key) {
      throw new RingpostError(
        'forbidden',
        "A device can't remove itself. Use another one, or the recovery phrase",
      )
    }
    await this.#resignLater()
    await this.#change(async (person) =>
      hasDevice(person, person.account, device.key)
        ? rotation(identity.authority, person, identity.keyring, { remove: [device.key] })
        : null,
    )
    await shares.resealAll()
  }

  /** After `remove`, or `recover` with `removeOthers`: waits out the minute, and signs again. */
  finishRemoval({ signal }: { signal?: AbortSignal } = {}): Promise<void> {
    return finishResigning(this.#outbox, signal)
  }

  /** Whether a phrase would recover this account. Use it to confirm that one was written down right. */
  async checkPhrase(phrase: string): Promise<boolean> {
    return (await this.#phraseVoice(phrase)).by.key === (await this.#refresh()).recovery.key
  }

  /**
   * Only the phrase can replace the phrase. Returns the new one, which is not kept. After a crash or
   * an outage, call it again with the old one.
   */
  async replacePhrase(current: string): Promise<string> {
    const { identity, vault, authority } = this.#session
    const { entropyOf, phraseOf, recoveryKeys } = await phrases()
    // The new phrase takes both the old one and this salt, so it can be found again but not stolen.
    const next = (await vault.get(NEXT_PHRASE_KEY, NextPhrase)) ?? { salt: randomKey() }
    const scope = { label: 'next phrase', authority, address: identity.account }
    const entropy = deriveKey(entropyOf(current), scope, next.salt)
    const { firstKeys, recovery: before } = await this.#refresh()
    const recovery = await recoveryKeys(identity, entropy, firstKeys)
    if (before.key !== recovery.key) {
      if (!(await this.checkPhrase(current))) {
        throw new RingpostError('unauthenticated', "That is not this account's recovery phrase")
      }
      await vault.set(NEXT_PHRASE_KEY, next)
      const replace = (person: Person): Promise<Action> =>
        rotation(authority, person, identity.keyring, { remove: [], recovery })
      await this.#change(replace, await this.#phraseVoice(current))
    }
    await vault.delete(NEXT_PHRASE_KEY)
    return phraseOf(entropy)
  }

  async #add(device: Device): Promise<DeviceInfo> {
    const { identity, directory } = this.#session
    const { devices } = await this.#change(async ({ userKeys }) => {
      const seed = await identity.seed(directory, userKeys.length - 1)
      return { type: 'add-device', device, wrap: await wrap(identity, seed, device) }
    })
    return this.#infoOf(device, devices)
  }

  async #change(
    decide: (person: Person) => Promise<Action | null>,
    voice?: Voice,
  ): Promise<Person> {
    const { identity } = this.#session
    // Refreshing first brings the keyring up to the entry that the change is built on.
    const decideAfresh = async (entry: Entry | null): Promise<Action | null> => {
      await this.#refresh()
      return decide(entry as Person)
    }
    await changeEntryAs(this.#session, nameOf(identity.account), decideAfresh, voice)
    return this.#refresh()
  }

  async #phraseVoice(phrase: string): Promise<Voice> {
    const { entropyOf, recoveryPair } = await phrases()
    const { signer } = await recoveryPair(this.#session.identity, entropyOf(phrase))
    return { signer, by: { key: signer.key } }
  }

  #refresh(): Promise<Person> {
    return this.#session.identity.refresh(this.#session.directory, 0)
  }

  #infoOf({ key, title }: Device, all: Device[]): DeviceInfo {
    return {
      id: idOf(key, all),
      title,
      current: key === this.#session.identity.pair.signer.key,
    }
  }
}

/** A rogue device can add keys that start like its own, and must not hide behind them. */
function idOf(key: string, all: Device[]): string {
  const short = key.slice(0, ID_DIGITS)
  return all.some((it) => it.key !== key && it.key.startsWith(short)) ? key : short
}
