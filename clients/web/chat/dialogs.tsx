import type { Signal } from '@preact/signals'
import type { Conversation, Message } from '#chat'
import { ringpost } from '../client.ts'
import { go } from '../router.ts'
import { spaceOf } from '../spaces/kind.tsx'
import { nameFrom, namesIn, partsOf, shortName } from '../spaces/names.ts'
import { ask } from '../ui/ask.tsx'
import { IconButton } from '../ui/button.tsx'
import { openDialog } from '../ui/dialog.tsx'
import { Field, Form } from '../ui/form.tsx'
import { useAction, useLoad } from '../ui/hooks.ts'
import { Badge, Loaded, Notice } from '../ui/states.tsx'
import { chat, titleOf } from './account.ts'
import { Face } from './face.tsx'
import { change } from './sending.ts'

const SEVERAL = 'People and groups, with commas between. They can read all its history.'

export function askForRoom(): void {
  ask({
    title: 'New room',
    body: (
      <>
        <Field label="Name" name="name" hint="The ring sees this name, but no message." exact />
        <Field label="Members" name="members" hint={SEVERAL} optional exact />
      </>
    ),
    action: 'Create',
    async run(value) {
      const members = namesIn(value('members'))
      go(['chat', (await chat.create(nameFrom(value('name')), { members })).address])
    },
  })
}

export function askForPerson(): void {
  ask({
    title: 'New direct message',
    body: <Field label="To" name="name" placeholder="A name in your organisation" exact />,
    action: 'Open',
    run: async (value) =>
      go(['chat', await chat.open(value('name').replace(/^@?/, '@')).fullAddress()]),
  })
}

export function askToEdit(address: string, message: Message): void {
  const { text, attachments } = message
  ask({
    title: 'Edit message',
    body: <Field label="Text" name="text" initial={text} rows={4} optional={!!attachments[0]} />,
    action: 'Save',
    run: (value) => value('text') === text || change(address, message, value('text')),
  })
}

export function askToDelete(address: string, message: Message): void {
  ask({
    title: 'Delete this message?',
    body: 'It is no longer shown to anyone, though members may have kept a copy.',
    action: 'Delete',
    danger: true,
    run: () => change(address, message, null),
  })
}

export function askToDestroy(room: Conversation): void {
  ask({
    title: `Delete ${titleOf(room.address)}?`,
    body: 'The room and its history will be gone for everyone, for good.',
    action: 'Delete',
    danger: true,
    run: () => room.destroy().then(() => go(['chat'], { replace: true })),
  })
}

export function showHidden(): void {
  openDialog('Hidden conversations', (close) => <Hidden close={close} />)
}

function Hidden({ close }: { close(): void }) {
  const { run, problem } = useAction()
  const all = useLoad(async () => (await chat.list({ hidden: true })).filter((it) => it.hidden))
  const bringBack = (address: string) => run(() => chat.open(address).hide(false).then(close))
  return (
    <Loaded from={all}>
      {(hidden) => (
        <div class="form">
          {hidden.length === 0 ? (
            <p>You have hidden nothing.</p>
          ) : (
            <ul class="card rows">
              {hidden.map(({ address }) => (
                <li key={address}>
                  <Face address={address} />
                  <span class="grow">{titleOf(address)}</span>
                  <IconButton
                    icon="plus"
                    title={`Show ${titleOf(address)}`}
                    onClick={() => bringBack(address)}
                  />
                </li>
              ))}
            </ul>
          )}
          {problem && <Notice tone="danger">{problem}</Notice>}
        </div>
      )}
    </Loaded>
  )
}

interface MembersProps {
  room: Conversation
  online: Signal<string[]>
  onChange(): void
}

export function Members({ room, online, onChange }: MembersProps) {
  const { owner, isOwn } = partsOf(room.address)
  const { run, problem } = useAction()
  const members = useLoad(async () => {
    const space = spaceOf({ id: 'chat' }, room.address)
    const [people, { writers = [] }] = await Promise.all([
      room.members(),
      ringpost.spaces.settings(space),
    ])
    const groups = writers.filter((it) => !people.includes(it))
    return { people, groups, listed: writers }
  })
  const changed = (): void => {
    members.reload()
    onChange()
  }
  return (
    <Loaded from={members}>
      {({ people, groups, listed }) => (
        <div class="form">
          <ul class="card rows" aria-label="Members">
            {[...people, ...groups].map((name) => {
              const isOnline = name === ringpost.name || online.value.includes(name)
              return (
                <li key={name}>
                  <Face address={`@${name}`} online={isOnline} />
                  <div class="grow">
                    <strong>{shortName(name)}</strong>
                    <small>{groups.includes(name) ? 'Group' : isOnline ? 'Online' : 'Away'}</small>
                  </div>
                  {name === owner && <Badge>Owner</Badge>}
                  {isOwn && name !== owner && listed.includes(name) && (
                    <IconButton
                      icon="close"
                      title={`Remove ${shortName(name)}`}
                      onClick={() => run(() => room.remove([name]).then(changed))}
                    />
                  )}
                </li>
              )
            })}
          </ul>
          {problem && <Notice tone="danger">{problem}</Notice>}
          {isOwn && (
            <Form
              key={listed.join()}
              action="Add"
              onSubmit={(value) => room.add(namesIn(value('names'))).then(changed)}
            >
              <Field label="Add members" name="names" hint={SEVERAL} exact />
            </Form>
          )}
        </div>
      )}
    </Loaded>
  )
}
