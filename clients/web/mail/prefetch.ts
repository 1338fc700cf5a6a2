import type { FolderView } from './folder-view.ts'

const NEWEST = 50
const LARGEST_BYTES = 200_000

const fetched = new Set<string>()

/** Brings a folder's newest small messages into the cache, so that they open at once and offline. */
export async function prefetch(view: FolderView): Promise<void> {
  const { folder, threads } = view
  const keyOf = (uid: number): string => `${folder.id}/${uid}`
  const uids = (threads.value ?? [])
    .slice(0, NEWEST)
    .map(({ newest }) => newest)
    .filter(({ uid, size }) => size <= LARGEST_BYTES && !fetched.has(keyOf(uid)))
    .map(({ uid }) => uid)
  if (uids.length === 0) return
  for (const uid of uids) fetched.add(keyOf(uid))
  await view.load()
  // Whatever goes wrong here is shown when the message itself is opened.
  await folder.readAll(uids).catch(() => uids.map((uid) => fetched.delete(keyOf(uid))))
}
