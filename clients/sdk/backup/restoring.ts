/** Checks a backup whole, and only then sends it to an empty ring. */
import * as v from 'valibot'
import { RingpostError } from '#shared/errors'
import { openRestore, type Restore, restoreScope } from '#shared/generation'
import { SECOND } from '#shared/limits'
import { Count, Id } from '#shared/schema'
import type { Session } from '../session.ts'
import { BackupChain } from './chain.ts'
import { type BackupInfo, type BackupSource, inPages } from './format.ts'
import { patiently } from './patience.ts'

const PROGRESS_KEY = 'restoring'
/** How many items the ring has. Sending them again would do no harm, so this is only a saving. */
const Progress = v.object({ generation: Count, backup: Id, sent: Count })

/** For `backups.verify` and `backups.restore`. */
export interface RestoreOptions {
  /** `bytes` counts what has been read of the files, which are read once for each step. */
  onProgress?: (progress: { step: 'checking' | 'sending'; bytes: number }) => void
  signal?: AbortSignal
}

export function verify(
  authority: string,
  sources: BackupSource[],
  { onProgress, signal }: RestoreOptions,
): Promise<BackupInfo> {
  return BackupChain.with(sources, authority, async (chain) => {
    for await (const _page of inPages(chain.items())) {
      signal?.throwIfAborted()
      onProgress?.({ step: 'checking', bytes: chain.bytesRead })
    }
    return chain.finish()
  })
}

/** `session` speaks with the authority's key. */
export async function restore(
  session: Session,
  sources: BackupSource[],
  options: RestoreOptions,
): Promise<BackupInfo & { generation: number }> {
  const { authority, connection, vault } = session
  const { onProgress, signal } = options
  const checked = await verify(authority, sources, options)
  return BackupChain.with(sources, authority, async (chain) => {
    if (chain.header.id !== checked.id)
      throw new RingpostError('malformed', 'The backup was replaced while it was being read')
    const { generation } = await begin(session, chain, signal)
    const saved = await vault.get(PROGRESS_KEY, Progress)
    const skip = saved?.generation === generation && saved.backup === checked.id ? saved.sent : 0

    let sent = 0
    let sending: Promise<void> = Promise.resolve()
    // One request at a time keeps each block ahead of its holds. The next page is read meanwhile.
    for await (const items of inPages(chain.items())) {
      await sending
      onProgress?.({ step: 'sending', bytes: chain.bytesRead })
      sent += items.length
      if (sent <= skip) continue
      const progress = { generation, backup: checked.id, sent }
      const write = (): Promise<unknown> =>
        connection.call('restore/write', { generation, items }, signal)
      sending = patiently(write, signal).then(() => vault.set(PROGRESS_KEY, progress))
      // It is awaited in its turn. Until then a failure must not count as unhandled.
      sending.catch(() => undefined)
    }
    await sending
    await chain.finish()
    // Like any first answer from a restored ring, this one has the device republish its entries.
    await patiently(() => connection.call('restore/finish', { generation }, signal), signal)
    return { ...checked, generation }
  })
}

async function begin(
  { authority, connection, admin, vault }: Session,
  { header }: BackupChain,
  signal?: AbortSignal,
): Promise<Restore> {
  // It also sets the clock right, by which the generation goes.
  const { storage } = await connection.call('ring/hello', {}, signal)
  if (header.storage > storage) {
    throw new RingpostError(
      'unsupported_format',
      'The backup is of a newer release than this ring runs. Upgrade the ring first',
    )
  }
  const time = connection.now()
  const last = (await vault.get(PROGRESS_KEY, Progress))?.generation ?? 0
  const proposed: Restore = {
    generation: Math.max(header.generation + 1, last + 1, Math.floor(time / SECOND)),
    time,
    backup: { id: header.id, time: header.time },
  }
  const signed = await admin.voice.signer.signBody(restoreScope(authority), proposed)
  const standing = await connection.call('restore/begin', { restore: signed }, signal)
  return openRestore(authority, standing.restore)
}
