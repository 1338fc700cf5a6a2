/** What the program that fills a sample and the one that reads it agree on. */
import { join } from 'node:path'
import { Ringpost } from '#sdk'
import { FileStorage } from '../../../clients/cli/file-storage.ts'

export const ADDRESS = 'https://released.invalid'

export const homeIn = (folder, name) => new FileStorage(join(folder, 'homes', name))

/** A client that can reach no address but `urls`: a sample names a peer that is long gone. */
export function openHome(storage, urls, onWarning) {
  const guarded = (url, init) =>
    urls.includes(new URL(url).origin) ? fetch(url, init) : Promise.reject(new Error('Not there'))
  return Ringpost.open({ storage, fetch: guarded, retries: 0, onWarning })
}
