import { FolderSearch } from '#mail/internal'
import { isTransient } from '#shared/errors'
import { ringpost } from '../client.ts'
import { allFolders } from './account.ts'
import { viewOf } from './folder-view.ts'
import { parseQuery } from './query.ts'

/** So that a search is not begun for every letter typed. */
const PAUSE_MS = 250

export interface Found {
  uids: [folder: string, uids: Set<number>][]
  unsearched: number
  done: boolean
}

/** Searches on this device, and yields what it has so far after each folder. */
export async function* search(typed: string, signal: AbortSignal): AsyncGenerator<Found> {
  await new Promise((resolve) => setTimeout(resolve, PAUSE_MS))
  const { criterion, withAttachments, folder } = parseQuery(typed)
  const searching = new FolderSearch(ringpost.store, criterion)
  const scope = allFolders().filter(({ id, name }) =>
    folder ? name.toLowerCase() === folder : id !== 'junk' && id !== 'trash',
  )
  let found: Found = { uids: [], unsearched: 0, done: false }
  for (const { id } of scope) {
    signal.throwIfAborted()
    const view = viewOf(id)
    await view.load()
    // A folder that this device has never opened has nothing to search offline.
    if (isTransient(view.error.value)) continue
    const { matches, unsearched } = await searching.search(view.folder)
    view.update()
    const uids = matches.filter((it) => !withAttachments || it.attachments > 0).map((it) => it.uid)
    found = {
      uids: [...found.uids, [id, new Set(uids)]],
      unsearched: found.unsearched + unsearched,
      done: false,
    }
    yield found
  }
  yield { ...found, done: true }
}
