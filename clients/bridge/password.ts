import { createHash, timingSafeEqual } from 'node:crypto'
import { newId, type Storage } from '#sdk'
import { fromUtf8, toUtf8 } from '#shared/bytes'

const KEY = 'bridge/password'

/** This device's password for mail programs. It is made when it is first asked for. */
export async function passwordIn(storage: Storage): Promise<string> {
  const saved = await storage.get(KEY)
  return saved?.length ? fromUtf8(saved) : resetPassword(storage)
}

export async function resetPassword(storage: Storage): Promise<string> {
  const password = newId()
  await storage.set(KEY, toUtf8(password))
  return password
}

/** In constant time. Hashing first makes the lengths equal. */
export async function isPassword(storage: Storage, given: string): Promise<boolean> {
  const digest = (text: string): Buffer => createHash('sha256').update(text).digest()
  return timingSafeEqual(digest(given), digest(await passwordIn(storage)))
}
