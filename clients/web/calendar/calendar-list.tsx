import { newId } from '#sdk'
import { messageOf } from '#shared/errors'
import { Titled } from '../spaces/chooser.tsx'
import { AccessFields, accessFrom, ownerItems } from '../spaces/kind.tsx'
import { ask } from '../ui/ask.tsx'
import { Field } from '../ui/form.tsx'
import { Icon } from '../ui/icon.tsx'
import { Menu } from '../ui/menu.tsx'
import { Notice } from '../ui/states.tsx'
import { COLOURS, calendars, type Followed, followed, hidden, kind, toggle } from './calendars.ts'
import { exportFile, pickAndImport } from './transfer.tsx'

export function CalendarList({ all }: { all: Followed[] }) {
  return (
    <ul class="calendar-list" aria-label="Calendars">
      {all.map((it) => (
        <Item key={it.calendar.name} source={it} />
      ))}
      <li>
        <button type="button" class="nav-link" onClick={askForCalendar}>
          <Icon name="plus" />
          New calendar
        </button>
      </li>
    </ul>
  )
}

function Item({ source }: { source: Followed }) {
  const { calendar, title, colour, canWrite, error } = source
  const { name } = calendar
  return (
    <li>
      <label style={{ '--colour': colour }}>
        <input
          type="checkbox"
          checked={!hidden.value.includes(name)}
          onChange={() => toggle(name)}
        />
        <span class="clipped">
          <Titled address={name} title={title} />
        </span>
      </label>
      <Menu
        title={`More for ${title}`}
        items={[
          canWrite && { title: 'Title and colour', icon: 'edit', run: () => askToDescribe(source) },
          canWrite && {
            title: 'Import an .ics file',
            icon: 'file',
            run: () => pickAndImport(source),
          },
          { title: 'Export', icon: 'download', run: () => exportFile(source) },
          ...ownerItems(kind, name),
        ]}
      />
      {!!error && <Notice tone="danger">{messageOf(error)}</Notice>}
    </li>
  )
}

export function askForCalendar(): void {
  const used = Object.values(followed.value).map(({ colour }) => colour)
  const unused = Object.values(COLOURS).find((it) => !used.includes(it))
  ask({
    title: 'New calendar',
    body: (
      <>
        <Looks title="" colour={unused ?? COLOURS.Teal} />
        <AccessFields kind={kind} />
      </>
    ),
    action: 'Create',
    run: (value) =>
      calendars.create(nameFor(value('title')), {
        title: value('title'),
        color: value('colour'),
        ...accessFrom(value),
      }),
  })
}

/** A title may be in any script, and a name may not. */
function nameFor(title: string): string {
  const words = title
    .normalize('NFKD')
    .replace(/\p{M}/gu, '')
    .toLowerCase()
    .match(/[a-z0-9]+/g)
  return words?.join('-').slice(0, 48) ?? newId().slice(0, 8)
}

function askToDescribe(source: Followed): void {
  ask({
    title: 'Title and colour',
    body: <Looks {...source} />,
    action: 'Save',
    run: (value) =>
      source.calendar.describe({ title: value('title'), color: value('colour') || undefined }),
  })
}

function Looks({ title, colour }: Pick<Followed, 'title' | 'colour'>) {
  return (
    <>
      <Field
        label="Title"
        name="title"
        initial={title}
        hint={
          title ? undefined : 'Its name is made from this. The ring sees the name, but no event.'
        }
      />
      <fieldset class="swatches" aria-label="Colour">
        {Object.entries(COLOURS).map(([name, value]) => (
          <input
            key={name}
            type="radio"
            name="colour"
            value={value}
            aria-label={name}
            defaultChecked={value === colour}
            style={{ '--colour': value }}
          />
        ))}
      </fieldset>
    </>
  )
}
