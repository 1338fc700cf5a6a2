import * as v from 'valibot'
import { type Log, type LogType, type Ringpost, RingpostError } from '#sdk'
import { equalBytes } from '#shared/bytes'
import { compareText } from '#shared/collections'
import { hasCode } from '#shared/errors'
import { Bytes, parse, Time } from '#shared/schema'
import { EnvelopeAddress, type KeyOffer } from '../delivery/internet.ts'
import { autocryptOf } from './autocrypt.ts'

const PgpKey = v.object({
  /** In lower case. */
  address: v.string(),
  fingerprint: v.string(),
  source: v.picklist(['imported', 'autocrypt']),
  /** When it was imported, or the date of the mail that brought it. */
  time: Time,
  key: Bytes,
})
/** The public key to which mail for an outside address is encrypted. */
export type PgpKey = v.InferOutput<typeof PgpKey>

const KeyRecord = v.variant('type', [
  v.object({ type: v.literal('set'), key: PgpKey }),
  v.object({ type: v.literal('remove'), address: v.string() }),
])
type KeyRecord = v.InferOutput<typeof KeyRecord>
type KeyState = Map<string, PgpKey>

const keyLog: LogType<KeyState, KeyRecord> = {
  record: KeyRecord,
  initial: () => new Map(),
  apply(state, record) {
    if (record.type === 'set') state.set(record.key.address, record.key)
    else state.delete(record.address)
  },
  save: (state) => [...state.values()],
  load: (saved) =>
    new Map(parse(v.array(PgpKey), saved, 'the OpenPGP keys').map((it) => [it.address, it])),
}

/** The OpenPGP keys of people outside, one for each address. All the account's devices share them. */
export class PgpKeys {
  /** @internal */
  readonly log: Log<KeyState, KeyRecord>
  readonly #ringpost: Ringpost

  /** @internal */
  constructor(ringpost: Ringpost) {
    this.log = ringpost.log('mail/pgp', keyLog)
    this.#ringpost = ringpost
  }

  async list(): Promise<PgpKey[]> {
    return [...(await this.log.read()).values()].sort((a, b) => compareText(a.address, b.address))
  }

  /**
   * Takes public keys, armoured or binary, or a saved message with an Autocrypt field. They are for
   * `address`, or else for the addresses that they name.
   */
  async import(file: Uint8Array, options: { address?: string } = {}): Promise<PgpKey[]> {
    // Zero bytes are what UTF-16 adds to a header, and the field itself is ASCII.
    const isUtf16 = [0xfe, 0xff].includes(file[0] ?? 0)
    const offer = await autocryptOf(isUtf16 ? file.subarray(2).filter((byte) => byte !== 0) : file)
    const address = options.address ?? offer?.address
    const found = await (await import('./openpgp.ts')).readPublicKeys(offer?.key ?? file)
    const named = found.flatMap(({ addresses, fingerprint, key }) => {
      const wanted = address ? [parse(EnvelopeAddress, address, 'the address')] : addresses
      if (wanted.length === 0) throw refusal(`The key ${fingerprint} names no address. Give one`)
      const common = { fingerprint, key, source: 'imported', time: Date.now() } as const
      return wanted.map((it): PgpKey => ({ ...common, address: it.toLowerCase() }))
    })
    const byAddress = new Map(named.map((it) => [it.address, it]))
    const twice = named.find((it) => byAddress.get(it.address)?.fingerprint !== it.fingerprint)
    if (twice) throw refusal(`There are several keys for ${twice.address}. Import only one`)
    const keys = [...byAddress.values()]
    await this.log.append(keys.map((key) => ({ type: 'set', key })))
    return keys
  }

  /** From then on, mail to the address goes unencrypted. */
  async remove(typed: string): Promise<void> {
    const address = typed.trim().toLowerCase()
    await this.log.update((state) => [{ type: 'remove', address: keyOf(state, address).address }])
  }

  /**
   * A key from newer mail replaces one from older mail, but never one that was imported.
   * @internal
   */
  async learn({ address, key: offered, time }: KeyOffer & { time: number }): Promise<void> {
    const known = (await this.log.read()).get(address)
    if (known && equalBytes(known.key, offered)) return
    const { readPublicKeys } = await import('./openpgp.ts')
    const [found] = await readPublicKeys(offered).catch((error: unknown) => {
      if (hasCode(error, 'malformed', 'limit_exceeded')) return []
      throw error
    })
    if (!found) return
    const { fingerprint } = found
    const key: PgpKey = { address, fingerprint, key: offered, source: 'autocrypt', time }
    await this.log.update((state) => {
      const held = state.get(address)
      return held && (held.source === 'imported' || held.time > time) ? [] : [{ type: 'set', key }]
    })
    if (!known || known.fingerprint === fingerprint) return
    const taken = this.log.state.get(address)?.fingerprint === fingerprint
    const outcome = taken ? 'It is used from now on' : 'The one that you have is kept'
    const message = `Mail from ${address} has another OpenPGP key, ${fingerprint}. ${outcome}`
    this.#ringpost.warn(new RingpostError('identity_changed', message))
  }

  /**
   * The message as PGP/MIME. It throws unless every address has a key that can be used.
   * @internal
   */
  async encrypt(raw: Uint8Array, addresses: readonly string[]): Promise<Uint8Array> {
    const state = await this.log.read()
    const keys = addresses.map((address) => keyOf(state, address.toLowerCase()).key)
    return (await import('./pgp-mime.ts')).toPgpMime(raw, keys)
  }
}

function keyOf(state: KeyState, address: string): PgpKey {
  const key = state.get(address)
  if (key) return key
  throw new RingpostError('not_found', `There is no OpenPGP key for ${address}`)
}

function refusal(message: string): RingpostError {
  return new RingpostError('malformed', message)
}
