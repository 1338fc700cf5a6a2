import { signal } from '@preact/signals'
import type { FolderInfo } from '#mail'
import { Folders } from '#mail/internal'
import { ringpost } from '../client.ts'
import { keep, recall } from '../device/storage.ts'
import type { IconName } from '../ui/icon.tsx'

const CACHE_KEY = 'cache/web/folders'

export const folders = new Folders(ringpost)

/** The folders that every account has, by id, in the order shown. */
export const standardFolders = new Map<string, { name: string; icon: IconName }>([
  ['inbox', { name: 'Inbox', icon: 'inbox' }],
  ['drafts', { name: 'Drafts', icon: 'file' }],
  ['sent', { name: 'Sent', icon: 'send' }],
  ['archive', { name: 'Archive', icon: 'archive' }],
  ['junk', { name: 'Junk', icon: 'junk' }],
  ['trash', { name: 'Trash', icon: 'trash' }],
])

/** The folders that the user has made, by name. */
export const ownFolders = signal<FolderInfo[]>([])

export function allFolders(): (FolderInfo & { icon: IconName })[] {
  return [
    ...[...standardFolders].map(([id, it]) => ({ id, ...it })),
    ...ownFolders.value.map((it) => ({ ...it, icon: 'folder' as const })),
  ]
}

export function titleOfFolder(id: string): string {
  return allFolders().find((it) => it.id === id)?.name ?? 'Folder'
}

export async function refreshFolders(): Promise<void> {
  if (ownFolders.peek().length === 0) ownFolders.value = (await recall(CACHE_KEY)) ?? []
  ownFolders.value = (await folders.list({ orCached: true }))
    .filter(({ id }) => !standardFolders.has(id))
    .sort((a, b) => a.name.localeCompare(b.name))
  await keep(CACHE_KEY, ownFolders.value)
}
