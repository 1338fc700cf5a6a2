import { ringpost } from '../client.ts'
import { go } from '../router.ts'
import type { SectionProps } from '../sections.ts'
import { ask } from '../ui/ask.tsx'
import { Avatar } from '../ui/avatar.tsx'
import { Button, IconButton } from '../ui/button.tsx'
import { Field } from '../ui/form.tsx'
import { useLoad } from '../ui/hooks.ts'
import { Empty, Loaded } from '../ui/states.tsx'
import { attempt } from '../ui/toasts.tsx'
import { Block } from './block.tsx'
import { Entries } from './people.tsx'

const SEVERAL = 'People, groups or outside addresses, with commas between.'

const lists = [
  { id: 'members', title: 'Members', about: 'They get the mail that is sent to the group.' },
  { id: 'owners', title: 'Owners', about: 'They may change anything about it.' },
  { id: 'friends', title: 'Friends', about: 'They may join and leave by themselves.' },
] as const

export function Groups({ path: [name] }: SectionProps) {
  return name ? <Group key={name} name={name} /> : <AllGroups />
}

function AllGroups() {
  const groups = useLoad(async () =>
    (await ringpost.names.list()).filter(({ type }) => type === 'group'),
  )
  return (
    <Block
      title="Groups"
      about="A group is a mailing list, and an access list too. The members of registry own the domain."
      action={
        <Button look="primary" icon="plus" onClick={askToCreate}>
          New group
        </Button>
      }
    >
      <Loaded from={groups}>
        {(all) =>
          all.length > 0 ? (
            <Entries page="groups" entries={all} />
          ) : (
            <Empty icon="group" title="No groups yet" />
          )
        }
      </Loaded>
    </Block>
  )
}

function Group({ name }: { name: string }) {
  const { groups } = ringpost
  const group = useLoad(async () => {
    const entry = await ringpost.names.lookup(name)
    if (entry?.type === 'group') return entry
    throw new Error(`There is no group called ${name}`)
  })
  const askToAdd = ({ id }: (typeof lists)[number]) =>
    ask({
      title: `Add ${id}`,
      body: <Field label="Names" name="names" hint={SEVERAL} exact />,
      action: 'Add',
      run: (value) => groups.add(name, namesIn(value('names')), id).then(group.reload),
    })
  return (
    <Loaded from={group}>
      {(entry) => (
        <>
          <div class="profile">
            <Avatar address={entry.name} />
            <h3 class="grow">{entry.name}</h3>
            <IconButton icon="trash" title="Delete the group" onClick={() => askToDelete(name)} />
          </div>
          {lists.map((list) => (
            <Block
              key={list.id}
              {...list}
              action={
                <Button icon="plus" aria-label={`Add ${list.id}`} onClick={() => askToAdd(list)}>
                  Add
                </Button>
              }
            >
              {entry[list.id].active.length > 0 && (
                <ul class="card rows" aria-label={list.title}>
                  {entry[list.id].active.map(({ name: member }) => (
                    <li key={member}>
                      <Avatar address={member} />
                      <span class="grow">{member}</span>
                      <IconButton
                        icon="close"
                        title={`Remove ${member}`}
                        onClick={() =>
                          attempt(() => groups.remove(name, [member], list.id).then(group.reload))
                        }
                      />
                    </li>
                  ))}
                </ul>
              )}
            </Block>
          ))}
        </>
      )}
    </Loaded>
  )
}

function askToCreate(): void {
  ask({
    title: 'New group',
    body: (
      <>
        <Field label="Name" name="name" exact />
        <Field
          label="Members"
          name="members"
          initial={ringpost.name}
          hint={SEVERAL}
          optional
          exact
        />
      </>
    ),
    action: 'Create',
    async run(value) {
      await ringpost.groups.create(value('name'), { members: namesIn(value('members')) })
      go(['settings', 'groups', value('name')])
    },
  })
}

function askToDelete(name: string): void {
  ask({
    title: `Delete ${name}?`,
    body: 'Its members lose whatever it gave them access to. A new group of the same name inherits nothing.',
    action: 'Delete',
    danger: true,
    run: () =>
      ringpost.groups.delete(name).then(() => go(['settings', 'groups'], { replace: true })),
  })
}

function namesIn(typed: string): string[] {
  return typed.split(/[\s,;]+/).filter(Boolean)
}
