import { MemoryStorage } from '#sdk'
import { loadProfile } from '../../clients/sdk/local/profile.ts'
import { Session } from '../../clients/sdk/session.ts'

/** A copy of a device's storage, less the keys that start with one of `without`. */
export async function copyOf(storage, { without = [] } = {}) {
  const copy = new MemoryStorage()
  for (const key of await storage.list('')) {
    if (!without.some((prefix) => key.startsWith(prefix)))
      await copy.set(key, await storage.get(key))
  }
  return copy
}

/** The same keys with no memory of the ring, as on a device that has just been added. */
export function blankCopyOf(storage) {
  return copyOf(storage, { without: ['cache/', 'seen/', 'outbox/', 'staged/'] })
}

export async function deleteCache(storage) {
  for (const key of await storage.list('cache/')) await storage.delete(key)
}

/** The SDK's inner parts, for requests that its public interface would never make. */
export async function sessionOf(storage, options = {}) {
  return Session.open(await loadProfile(storage), { storage, ...options })
}
