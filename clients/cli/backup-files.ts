import { createReadStream } from 'node:fs'
import { open, realpath, rename, rm, stat } from 'node:fs/promises'
import { dirname } from 'node:path'
import type { BackupSource } from '#sdk'
import { ifMissing, syncFolder } from './disk.ts'
import { reasonOf, UsageError } from './errors.ts'

const READ_BYTES = 1024 * 1024
const BACKUP_START = 'ringpost backup '

export async function backupSource(path: string): Promise<BackupSource> {
  if (!(await stat(path)).isFile()) {
    throw new Error(`${path} is not a file. A backup is read more than once, so a pipe will not do`)
  }
  return { name: path, read: () => createReadStream(path, { highWaterMark: READ_BYTES }) }
}

/** The file appears only once it is whole and on the disk, so a failure costs no older backup. */
export async function writeWhole<T>(
  typed: string,
  base: string | undefined,
  produce: (write: (bytes: Uint8Array) => Promise<void>) => Promise<T>,
): Promise<T> {
  const path = await replaceable(typed, base)
  const draft = `${path}.${process.pid}.partial`
  const file = await open(draft, 'wx', 0o600).catch((cause: unknown) => {
    throw new Error(`${typed} can't be written: ${reasonOf(cause)}`, { cause })
  })
  try {
    const result = await produce((bytes) => file.writeFile(bytes))
    await file.sync()
    await file.close()
    await rename(draft, path)
    await syncFolder(dirname(path))
    return result
  } finally {
    await file.close()
    await rm(draft, { force: true })
  }
}

/** Where the file really is. Only a backup is ever overwritten, and never the one built on. */
async function replaceable(typed: string, base: string | undefined): Promise<string> {
  if (typed === '' || typed === '-') throw new UsageError('Give the name of a file to write')
  const found = await stat(typed).catch(ifMissing(undefined))
  if (!found) return typed
  if (!found.isFile()) throw new Error(`${typed} is not a file`)
  const path = await realpath(typed)
  if (base !== undefined && path === (await realpath(base))) {
    throw new UsageError(`An incremental backup needs ${base}, and can't replace it`)
  }
  const start = await createReadStream(path, { end: BACKUP_START.length - 1 }).toArray()
  if (found.size === 0 || start.join('') === BACKUP_START) return path
  throw new Error(`${typed} exists and is not a backup, so it was left alone`)
}
