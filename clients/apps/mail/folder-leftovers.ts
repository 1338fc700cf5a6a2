/** Letting go of the data that a crash or an outage left held, though no folder has it. */
import { type Ringpost, RingpostError, type Trail } from '#sdk'
import type { FolderLog } from './folder-log.ts'

const PURPOSE = 'mail/folder/'

/** Runs work that adds to one folder or removes from it. */
export function changing<T>(
  { store }: Ringpost,
  folderId: string,
  work: (trail: Trail) => Promise<T>,
): Promise<T> {
  return store.withTrail(PURPOSE + folderId, work)
}

/** Call it in the transaction that adds entries. */
export function checkNotGivenUp(log: FolderLog, trail: Trail): void {
  if (!log.has(trail.id)) return
  throw new RingpostError('unavailable', 'Filing the mail stalled, and was given up. Try again')
}

/** Settles this device's work that has been idle for `idleMs`, and says how much there was. */
export async function settleLeftovers(
  { store }: Ringpost,
  logOf: (folderId: string) => FolderLog,
  idleMs: number,
): Promise<number> {
  const idle = (await store.leftovers(PURPOSE)).filter(({ time }) => Date.now() - time >= idleMs)
  for (const { id, purpose, settle } of idle) {
    const log = logOf(purpose.slice(PURPOSE.length))
    // Its process may only be asleep. Once the log has its id, no write of its can add an entry.
    await log.appendOnce([{ id, record: { type: 'remove', uids: [] } }])
    await settle(new Set([...log.state.entries.values()].map(({ hold }) => hold)))
  }
  return idle.length
}
