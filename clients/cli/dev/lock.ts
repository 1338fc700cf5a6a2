import { mkdir } from 'node:fs/promises'
import { join } from 'node:path'
import { DatabaseSync } from 'node:sqlite'

const SQLITE_BUSY = 5
/** Long enough for a process that was just killed to be gone. */
const PATIENCE_MS = 1500

/**
 * Keeps a second ring off the folder, and returns what lets go of it. SQLite is how Node gets a lock
 * from the operating system, which unlike a file with a process id in it can never be stale.
 */
export async function lockFolder(directory: string): Promise<() => void> {
  await mkdir(directory, { recursive: true, mode: 0o700 })
  const lock = new DatabaseSync(join(directory, 'lock'), { timeout: PATIENCE_MS })
  try {
    lock.exec('PRAGMA journal_mode = MEMORY; BEGIN EXCLUSIVE')
    return () => lock.close()
  } catch (cause) {
    lock.close()
    if (!(cause instanceof Error && 'errcode' in cause && cause.errcode === SQLITE_BUSY))
      throw cause
    const remedy = 'Stop it, or choose another folder with --dir'
    throw new Error(`Another \`ringpost dev\` is running in ${directory}. ${remedy}`, { cause })
  }
}
