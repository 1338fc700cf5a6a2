export const DEFAULT_CACHE_BYTES = 512 * 1024 * 1024

/**
 * Where a device keeps its data. Keys are paths of `[a-z0-9-]` segments, and none is a parent of
 * another. Several processes may share one storage.
 *
 * Whatever is under `cache/` may vanish at any time. Everything else must be durable once `set` has
 * resolved. The value under `keys` holds the device's secrets, and all the others are encrypted.
 */
export interface Storage {
  /** How much data that was read from the store to keep under `cache/`. 512 MiB if not given. */
  readonly cacheBytes?: number
  get(key: string): Promise<Uint8Array | undefined>
  /** Atomic: a reader gets the old value or the new one, whole. */
  set(key: string, value: Uint8Array): Promise<void>
  delete(key: string): Promise<void>
  /** The keys that start with `prefix`, which ends in a slash, in any order. */
  list(prefix: string): Promise<string[]>
}

/** Storage that lasts as long as the object, for tests and short-lived clients. */
export class MemoryStorage implements Storage {
  readonly cacheBytes: number
  readonly #values = new Map<string, Uint8Array>()

  constructor({ cacheBytes = DEFAULT_CACHE_BYTES / 8 } = {}) {
    this.cacheBytes = cacheBytes
  }

  async get(key: string): Promise<Uint8Array | undefined> {
    return this.#values.get(key)
  }

  async set(key: string, value: Uint8Array): Promise<void> {
    this.#values.set(key, value)
  }

  async delete(key: string): Promise<void> {
    this.#values.delete(key)
  }

  async list(prefix: string): Promise<string[]> {
    return [...this.#values.keys()].filter((key) => key.startsWith(prefix))
  }
}
