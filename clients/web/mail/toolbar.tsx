import { IconButton } from '../ui/button.tsx'
import { Menu } from '../ui/menu.tsx'
import { attempt } from '../ui/toasts.tsx'
import { allFolders } from './account.ts'
import { discard, type Leave, moveTo, setFlag, toggleStar } from './actions.ts'
import { isFlagged, isUnread, SEEN, type Thread } from './threads.ts'

export function Toolbar({ threads, leave }: { threads: Thread[]; leave: Leave }) {
  const allIn = (id: string): boolean => threads.every(({ folder }) => folder === id)
  const unread = threads.some(({ messages }) => messages.some(isUnread))
  const home = allIn('archive') || allIn('junk') || allIn('trash')
  return (
    <>
      <IconButton
        icon={home ? 'inbox' : 'archive'}
        title={home ? 'Move to Inbox' : 'Archive'}
        onClick={() => attempt(() => moveTo(threads, home ? 'inbox' : 'archive', leave))}
      />
      <IconButton
        icon="trash"
        title="Delete"
        onClick={() => attempt(() => discard(threads, leave))}
      />
      <Menu
        icon="folder"
        title="Move to"
        items={allFolders()
          .filter(({ id }) => id !== 'drafts' && !allIn(id))
          .map(({ id, name, icon }) => ({
            title: name,
            icon,
            run: () => moveTo(threads, id, leave),
          }))}
      />
      <IconButton
        icon="mail"
        title={unread ? 'Mark as read' : 'Mark as unread'}
        onClick={() => attempt(() => setFlag(threads, SEEN, unread))}
      />
      <IconButton
        icon="star"
        title="Star"
        class="star"
        aria-pressed={threads.every(({ messages }) => messages.some(isFlagged))}
        onClick={() => attempt(() => toggleStar(threads))}
      />
    </>
  )
}
