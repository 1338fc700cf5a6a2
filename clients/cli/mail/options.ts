import { integer } from '../arguments.ts'
import type { JsonOption } from '../output.ts'

export interface FolderOptions extends JsonOption {
  folder: string
}

export const folderOption = ['--folder <name>', 'the folder that holds the mail', 'INBOX'] as const

const uid = integer(1)

export const uidArgument = ['<uid>', 'as `mail list` shows it', uid] as const

export const uidsArgument = [
  '<uid...>',
  'as `mail list` shows them',
  (typed: string, earlier: number[] = []): number[] => [...earlier, uid(typed)],
] as const
