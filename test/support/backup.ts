import { rm } from 'node:fs/promises'

/** A backup in memory. `meanwhile` is called with the count of pieces so far, before each write. */
export async function backUp(
  ring,
  { meanwhile = () => undefined, admin = ring.admin, ...options } = {},
) {
  const pieces = []
  const info = await admin.backups.create(async (piece) => {
    await meanwhile(pieces.length)
    pieces.push(piece)
  }, options)
  return { ...sourceOf(Buffer.concat(pieces)), info }
}

export function sourceOf(bytes, name = 'the file') {
  return { name, bytes, read: () => [bytes] }
}

/** Deletes all the ring's storage, and starts an empty one at the same address. */
export function destroy(ring, nodes) {
  const wipe = () => rm(ring.directory, { recursive: true })
  return ring.restart(wipe, { RING_NODES: String(nodes) })
}
