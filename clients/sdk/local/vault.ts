import { decodeVersioned, encodeVersioned } from '#shared/cbor'
import { RingpostError } from '#shared/errors'
import type { Schema } from '#shared/schema'
import type { Scope } from '#shared/signature'
import { decrypt, encrypt } from '../crypto/box.ts'
import type { Storage } from './storage.ts'

/** Typed values in a device's storage, each encrypted and bound to its key. */
export class Vault {
  readonly storage: Storage
  readonly #key: Uint8Array
  readonly #authority: string

  constructor(storage: Storage, key: Uint8Array, authority: string) {
    this.storage = storage
    this.#key = key
    this.#authority = authority
  }

  /** A cached value that can't be read counts as absent. Any other is an error. */
  async get<T>(key: string, schema: Schema<T>): Promise<T | undefined> {
    const box = await this.storage.get(key)
    if (!box) return undefined
    try {
      return decodeVersioned(schema, decrypt(this.#key, this.#scope(key), box), key)
    } catch (cause) {
      if (!(cause instanceof RingpostError)) throw cause
      if (key.startsWith('cache/')) return undefined
      throw new RingpostError(cause.code, `This device's ${key} can't be read: ${cause.message}`, {
        cause,
      })
    }
  }

  set(key: string, value: object): Promise<void> {
    return this.storage.set(key, encrypt(this.#key, this.#scope(key), encodeVersioned(value)))
  }

  async keys(prefix: string): Promise<string[]> {
    return (await this.storage.list(prefix)).sort()
  }

  delete(key: string): Promise<void> {
    return this.storage.delete(key)
  }

  #scope(address: string): Scope {
    return { label: 'local value', authority: this.#authority, address }
  }
}
