/** This browser's data, in IndexedDB. All its tabs share it, as processes share a home. */
import { type DBSchema, deleteDB, openDB } from 'idb'
import type { Storage } from '#sdk'

const DATABASE = 'ringpost'
const IV_BYTES = 12
/** The SDK encrypts everything except its secrets, and the app's own values are under `web/`. */
const SEALED = /^(keys$|(cache\/)?web\/)/

interface Stores extends DBSchema {
  values: { key: string; value: Uint8Array }
  wrapping: { key: 'key'; value: CryptoKey }
}

const opening = Promise.resolve().then(() =>
  openDB<Stores>(DATABASE, 1, {
    upgrade(database) {
      database.createObjectStore('values')
      database.createObjectStore('wrapping')
    },
    // This tab or another is signing out, or has a newer release.
    blocking: () => void opening.then((database) => database.close()).then(leave),
  }).catch(explainIfNewer),
)
let wrappingKey: Promise<CryptoKey> | undefined
let erasing = false

export const storage: Storage = {
  cacheBytes: 256 * 1024 * 1024,

  async get(key) {
    const value = await (await opening).get('values', key)
    return value && SEALED.test(key) ? unseal(key, value) : value
  },

  async set(key, value) {
    // A view would be stored with the whole of its buffer.
    const stored = SEALED.test(key) ? await seal(key, value) : value.slice()
    const durability = key.startsWith('cache/') ? 'relaxed' : 'strict'
    const writing = (await opening).transaction('values', 'readwrite', { durability })
    await Promise.all([writing.store.put(stored, key), writing.done])
  },

  delete: async (key) => (await opening).delete('values', key),

  list: async (prefix) =>
    (await opening).getAllKeys('values', IDBKeyRange.bound(prefix, `${prefix}\uffff`)),
}

/** One of the app's own values. Its key starts with `web/`, or with `cache/web/` if it may be lost. */
export async function recall<T>(key: `${'' | 'cache/'}web/${string}`): Promise<T | undefined> {
  const bytes = await storage.get(key)
  return bytes && JSON.parse(new TextDecoder().decode(bytes))
}

export function keep(key: `${'' | 'cache/'}web/${string}`, value: unknown): Promise<void> {
  return storage.set(key, new TextEncoder().encode(JSON.stringify(value)))
}

/** Erases the keys and all else, and starts every tab afresh: this one at `hash`. */
export async function eraseAll(hash = ''): Promise<void> {
  erasing = true
  localStorage.clear()
  await deleteDB(DATABASE)
  history.replaceState(null, '', `/${hash}`)
  location.reload()
}

function explainIfNewer(cause: unknown): never {
  if (!(cause instanceof DOMException && cause.name === 'VersionError')) throw cause
  const remedy = 'Reload while online, or ask the admin to upgrade the ring'
  throw new Error(`A newer release has stored this browser's data. ${remedy}`, { cause })
}

function leave(): void {
  if (!erasing) location.replace('/')
}

async function seal(key: string, value: Uint8Array): Promise<Uint8Array> {
  const iv = crypto.getRandomValues(new Uint8Array(IV_BYTES))
  const box = await crypto.subtle.encrypt(cipher(key, iv), await theKey(), value.slice())
  const sealed = new Uint8Array(IV_BYTES + box.byteLength)
  sealed.set(iv)
  sealed.set(new Uint8Array(box), IV_BYTES)
  return sealed
}

async function unseal(key: string, sealed: Uint8Array): Promise<Uint8Array> {
  const [iv, box] = [sealed.slice(0, IV_BYTES), sealed.slice(IV_BYTES)]
  return new Uint8Array(await crypto.subtle.decrypt(cipher(key, iv), await theKey(), box))
}

function cipher(key: string, iv: Uint8Array<ArrayBuffer>): AesGcmParams {
  return { name: 'AES-GCM', iv, additionalData: new TextEncoder().encode(key) }
}

function theKey(): Promise<CryptoKey> {
  wrappingKey ??= findOrMakeKey()
  return wrappingKey
}

/** Scripts can use this key but not read it. If two tabs race to make it, both get the winner's. */
async function findOrMakeKey(): Promise<CryptoKey> {
  const database = await opening
  const found = await database.get('wrapping', 'key')
  if (found) return found
  const algorithm = { name: 'AES-GCM', length: 256 }
  const made = await crypto.subtle.generateKey(algorithm, false, ['encrypt', 'decrypt'])
  const { store, done } = database.transaction('wrapping', 'readwrite', { durability: 'strict' })
  const key = (await store.get('key')) ?? made
  await Promise.all([store.put(key, 'key'), done])
  return key
}
