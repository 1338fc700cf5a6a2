import { open } from 'node:fs/promises'
import { hasErrno } from './errors.ts'

/** Makes the names in a folder outlast a loss of power. Windows can't, and has no need to. */
export async function syncFolder(path: string): Promise<void> {
  if (process.platform === 'win32') return
  const folder = await open(path, 'r').catch(ifMissing(undefined))
  await folder?.sync().finally(() => folder.close())
}

export function ifMissing<T>(fallback: T): (error: unknown) => T {
  return (error) => {
    if (hasErrno(error, 'ENOENT')) return fallback
    throw error
  }
}
