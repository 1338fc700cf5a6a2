/** What this release writes. docs/compatibility.md says when each is raised. */
import { messageOf, RingpostError } from './errors.ts'

/** Of everything that clients store or send. It also names the cipher suite. */
export const FORMAT_VERSION = 1

/** Of what the ring's Durable Objects store, and so of the items in a backup. */
export const STORAGE_VERSION = 1

/** Newer data is never damage: whoever catches this must leave the data as it is. */
export function newerFormat(what: string, found: number, known = FORMAT_VERSION): RingpostError {
  return new RingpostError(
    'unsupported_format',
    `${what} has format ${found}, and this Ringpost reads up to ${known}. Upgrade it`,
  )
}

const NEWER_STORAGE =
  "The ring's data was stored by a newer release. An admin must upgrade Ringpost and deploy again"

/** It is transient, since for a moment in each upgrade an older edge meets newer objects. */
export function newerStorage(): RingpostError {
  return new RingpostError('not_configured', NEWER_STORAGE)
}

/** An object that has recorded no version has the first. */
export function checkStorage(version = 1): void {
  if (version <= STORAGE_VERSION) return
  throw new Error(`${NEWER_STORAGE} (this object has schema ${version}, newer than the code)`)
}

/** By its message, which is all that an error keeps on its way out of an object. */
export function isNewerStorage(error: unknown): boolean {
  return messageOf(error).includes(NEWER_STORAGE)
}
