import { only } from '#shared/collections'
import type { Entry } from '#shared/directory/entry'
import { RingpostError } from '#shared/errors'
import { fullName, nameOf } from '#shared/names'
import { type EntryInfo, infoOf } from '../directory/entry-info.ts'
import { existing } from '../directory/names.ts'
import type { Log } from '../log/log.ts'
import { whyMissing } from '../notices/outside.ts'
import type { Session } from '../session.ts'
import {
  type ContactRecord,
  type ContactState,
  contactLog,
  isNewHolder,
  type Pin,
  pinOf,
} from './contact-log.ts'

/** Who holds a name now, and how that compares with what this account has seen. */
export interface Contact {
  entry: EntryInfo
  /** `changed`: the name has passed to someone else, and nothing is sent until that is accepted. */
  standing: 'new' | 'known' | 'changed'
}

/** The account's correspondents. All its devices share them. */
export class Contacts {
  readonly #session: Session

  /** @internal */
  constructor(session: Session) {
    this.#session = session
  }

  /** Who holds a name now, and whether that is who the account has dealt with. */
  async check(name: string): Promise<Contact> {
    const [found, { pins }] = await Promise.all([this.#lookUp(name), this.#log.read()])
    const entry = existing(this.#full(name), found)
    const met = pins.has(entry.name) ? 'known' : 'new'
    return {
      entry: await this.#infoOf(entry),
      standing: isNewHolder(pins, entry) ? 'changed' : met,
    }
  }

  /** Trusts the name's present holder. With `fingerprint`, only if it is theirs. */
  async accept(name: string, { fingerprint }: { fingerprint?: string } = {}): Promise<Contact> {
    const found = existing(this.#full(name), await this.#lookUp(name))
    const entry = await this.#infoOf(found)
    const digits = (text: string): string => text.replace(/\s/g, '').toLowerCase()
    const theirs = entry.type === 'person' ? digits(entry.fingerprint) : null
    if (fingerprint !== undefined && digits(fingerprint) !== theirs) {
      throw new RingpostError('identity_changed', `That is not the fingerprint of ${entry.name}`)
    }
    await this.#log.append([{ type: 'accept', pin: pinOf(found) }])
    return { entry, standing: 'known' }
  }

  /** From now on that name's notices are dropped unread, whoever holds it. The sender is not told. */
  async block(typed: string): Promise<void> {
    const name = this.#full(typed)
    const entry = await this.#lookUp(name)
    const [missing] = await whyMissing(this.#session, entry ? [] : [name], new Map())
    // A name that has been deleted may still have mail waiting.
    if (
      missing?.cause !== 'outside' &&
      entry?.type !== 'deleted' &&
      existing(name, entry).type !== 'person'
    ) {
      throw new RingpostError(
        'malformed',
        `${name} is a list or an alias. Block the signer instead`,
      )
    }
    if (name === this.#session.name) {
      throw new RingpostError('malformed', "You can't block yourself: returned mail comes from you")
    }
    await this.#log.update(({ blocked }) => (blocked.has(name) ? [] : [{ type: 'block', name }]))
  }

  async unblock(typed: string): Promise<void> {
    const name = this.#full(typed)
    await this.#log.update(({ blocked }) => {
      if (blocked.has(name)) return [{ type: 'unblock', name }]
      throw new RingpostError('not_found', `${name} is not blocked`)
    })
  }

  async blocked(): Promise<string[]> {
    return [...(await this.#log.read()).blocked].sort()
  }

  get #log(): Log<ContactState, ContactRecord> {
    return contactsOf(this.#session)
  }

  async #lookUp(name: string): Promise<Entry | null> {
    return only(await this.#session.rings.lookup([this.#full(name)], { maxAge: 0 }))
  }

  async #infoOf(entry: Entry): Promise<EntryInfo> {
    return infoOf((await this.#session.rings.of(entry.name)).authority, entry)
  }

  #full(name: string): string {
    return fullName(name, this.#session.domain)
  }
}

export function contactsOf(session: Session): Log<ContactState, ContactRecord> {
  return session.logs.open('sdk/contacts', contactLog)
}

/** Pins the names that have no pin yet. If they all have one, it costs nothing. */
export async function meet(session: Session, met: readonly Pin[]): Promise<void> {
  const log = contactsOf(session)
  const unmet = ({ pins }: ContactState): ContactRecord[] =>
    met.filter(({ account }) => !pins.has(nameOf(account))).map((pin) => ({ type: 'meet', pin }))
  if (unmet(log.state).length > 0) await log.update(unmet)
}
