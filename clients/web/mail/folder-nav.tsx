import { go, route } from '../router.ts'
import { outbox } from '../shell/outbox.ts'
import { showOutbox } from '../shell/shell.tsx'
import { ask } from '../ui/ask.tsx'
import { openDialog } from '../ui/dialog.tsx'
import { Field } from '../ui/form.tsx'
import { Icon } from '../ui/icon.tsx'
import { Menu } from '../ui/menu.tsx'
import { NavLink } from '../ui/panes.tsx'
import { allFolders, folders, ownFolders, refreshFolders, standardFolders } from './account.ts'
import { setFlag } from './actions.ts'
import { viewOf } from './folder-view.ts'
import { query } from './listing.ts'
import { SEEN, type Thread } from './threads.ts'

const NESTING = 'A slash puts one folder inside another, as in Projects/2027.'

export function FolderNav({ onChoose }: { onChoose?(): void }) {
  const [, current = 'inbox'] = route.value
  const waiting = outbox.value.filter(({ problem }) => problem !== null).length
  const links = allFolders().map(({ id, name, icon }) => (
    <NavLink
      key={id}
      to={['mail', id]}
      icon={icon}
      current={id === current && !query.value}
      count={id === 'drafts' ? viewOf(id).messages.value?.length : viewOf(id).unread.value}
      onClick={() => {
        query.value = ''
        onChoose?.()
      }}
    >
      {name}
    </NavLink>
  ))
  return (
    <nav class="folders" aria-label="Folders">
      {links.slice(0, standardFolders.size)}
      <button type="button" class="nav-link" onClick={showOutbox}>
        <Icon name="outbox" />
        Outbox
        {waiting > 0 && <span class="count">{waiting}</span>}
      </button>
      <hr />
      {links.slice(standardFolders.size)}
      <button type="button" class="nav-link add" onClick={askToCreate}>
        <Icon name="plus" />
        New folder
      </button>
    </nav>
  )
}

export function showFolders(): void {
  openDialog('Mail', (close) => <FolderNav onChoose={close} />, 'drawer')
}

export function FolderMenu(props: { folder: string; threads: Thread[]; tickAll(): void }) {
  const name = ownFolders.value.find(({ id }) => id === props.folder)?.name
  const own = name !== undefined && !query.value
  return (
    <Menu
      title="More"
      items={[
        { title: 'Select all', icon: 'check', run: props.tickAll },
        { title: 'Mark all as read', icon: 'mail', run: () => setFlag(props.threads, SEEN, true) },
        own && { title: 'Rename folder', icon: 'edit', run: () => askToRename(name) },
        own && {
          title: 'Delete folder',
          icon: 'trash',
          danger: true,
          run: () => askToDelete(name),
        },
      ]}
    />
  )
}

function askToCreate(): void {
  ask({
    title: 'New folder',
    body: <Field label="Name" name="name" hint={NESTING} />,
    action: 'Create',
    run: (value) => folders.create(value('name')).then(refreshFolders),
  })
}

function askToRename(name: string): void {
  ask({
    title: 'Rename folder',
    body: <Field label="Name" name="name" initial={name} hint={NESTING} />,
    action: 'Rename',
    run: (value) => folders.rename(name, value('name')).then(refreshFolders),
  })
}

function askToDelete(name: string): void {
  ask({
    title: `Delete ${name}?`,
    body: 'All the mail in it is deleted for good. It does not go to Trash.',
    action: 'Delete',
    danger: true,
    async run() {
      await folders.delete(name)
      go(['mail'], { replace: true })
      await refreshFolders()
    },
  })
}
