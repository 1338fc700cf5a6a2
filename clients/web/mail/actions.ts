/** What can be done to conversations, whether one is open or several are ticked. */
import type { Message } from '#mail'
import { groupBy } from '#shared/collections'
import { counted } from '../format.ts'
import { ask } from '../ui/ask.tsx'
import { toast } from '../ui/toasts.tsx'
import { titleOfFolder } from './account.ts'
import { submit, undoMove } from './changes.ts'
import { FLAGGED, isFlagged, type Thread } from './threads.ts'

/** Clears the way for conversations that are about to leave the list. */
export type Leave = () => void

export async function setFlag(threads: Thread[], flag: string, set: boolean): Promise<void> {
  for (const some of byFolder(threads, ({ flags }) => flags.includes(flag) !== set))
    await submit({ ...some, type: set ? 'add' : 'remove', flag })
}

export function toggleStar(threads: Thread[]): Promise<void> {
  return setFlag(threads, FLAGGED, !threads.every(({ messages }) => messages.some(isFlagged)))
}

export async function moveTo(threads: Thread[], to: string, leave: Leave): Promise<void> {
  const moving = threads.filter(({ folder }) => folder !== to)
  if (moving.length === 0) return
  leave()
  const undoings: (() => Promise<void>)[] = []
  for (const some of byFolder(moving)) {
    const move = { ...some, type: 'move', to } as const
    const id = await submit(move)
    undoings.push(() => undoMove(id, move))
  }
  toast(`Moved ${counted(moving.length, 'conversation')} to ${titleOfFolder(to)}`, {
    action: { title: 'Undo', run: () => Promise.all(undoings.map((undo) => undo())) },
  })
}

/** To the trash, or from there for good. */
export async function discard(threads: Thread[], leave: Leave): Promise<void> {
  if (threads.length === 0) return
  if (threads.some(({ folder }) => folder !== 'trash')) return moveTo(threads, 'trash', leave)
  ask({
    title: `Delete ${counted(threads.length, 'conversation')} for good?`,
    body: 'Nobody can bring deleted mail back.',
    action: 'Delete',
    danger: true,
    async run() {
      leave()
      for (const some of byFolder(threads)) await submit({ ...some, type: 'delete' })
    },
  })
}

function byFolder(
  threads: Thread[],
  wanted: (message: Message) => boolean = () => true,
): { folder: string; uids: number[] }[] {
  return [...groupBy(threads, ({ folder }) => folder)]
    .map(([folder, group]) => ({
      folder,
      uids: group.flatMap(({ messages }) => messages.filter(wanted).map(({ uid }) => uid)),
    }))
    .filter(({ uids }) => uids.length > 0)
}
