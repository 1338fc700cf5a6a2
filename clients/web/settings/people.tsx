import { useState } from 'preact/hooks'
import type { EntryInfo } from '#sdk'
import { domainOf } from '#shared/names'
import { ringpost } from '../client.ts'
import { go, href } from '../router.ts'
import type { SectionProps } from '../sections.ts'
import { ask } from '../ui/ask.tsx'
import { Avatar } from '../ui/avatar.tsx'
import { Button } from '../ui/button.tsx'
import { openDialog } from '../ui/dialog.tsx'
import { Field, Form } from '../ui/form.tsx'
import { useLoad } from '../ui/hooks.ts'
import { ShareCode } from '../ui/share-code.tsx'
import { Badge, Loaded, Notice } from '../ui/states.tsx'
import { attempt, toast } from '../ui/toasts.tsx'
import { Block } from './block.tsx'
import { Fingerprint, Usage } from './facts.tsx'
import { ownsDomain } from './ownership.ts'

export function People({ path: [name] }: SectionProps) {
  return name ? <Person key={name} name={name} /> : <Everyone />
}

function Everyone() {
  const domain = domainOf(ringpost.name)
  const entries = useLoad(() => ringpost.names.list())
  const { value: isOwner } = useLoad(() => ownsDomain(domain))
  const invite = (
    <Button
      look="primary"
      icon="plus"
      onClick={() => openDialog('Invite someone', () => <Inviting />)}
    >
      Invite
    </Button>
  )
  return (
    <Block
      title={`People at ${domain}`}
      about="Choose someone to compare fingerprints."
      action={isOwner && invite}
    >
      <Loaded from={entries}>
        {(all) => <Entries page="people" entries={all.filter(({ type }) => type === 'person')} />}
      </Loaded>
    </Block>
  )
}

export function Entries({ page, entries }: { page: string; entries: EntryInfo[] }) {
  return (
    <div class="card rows entries">
      {entries.map((entry) => (
        <a key={entry.name} href={href('settings', page, entry.name)}>
          <Avatar address={entry.name} />
          <strong class="grow">{entry.name}</strong>
          {entry.name === ringpost.name && <Badge tone="good">You</Badge>}
          {entry.type === 'person' && entry.role === 'gateway' && <Badge>Gateway</Badge>}
          {entry.type === 'group' && <small>{entry.members.active.length}</small>}
          {entry.suspended && <Badge tone="danger">Suspended</Badge>}
        </a>
      ))}
    </div>
  )
}

function Inviting() {
  const [code, setCode] = useState('')
  if (code) {
    return (
      <div class="form">
        <p>Pass this on privately. It works once, for 7 days, and can't be shown again.</p>
        <ShareCode code={code} link={`${ringpost.organisation.url}/${href('join', code)}`} />
      </div>
    )
  }
  return (
    <Form
      action="Make the invite"
      onSubmit={(value) => ringpost.invite(value('name')).then(setCode)}
    >
      <Field label="Name" name="name" hint={`The part before @${domainOf(ringpost.name)}.`} exact />
    </Form>
  )
}

function Person({ name }: { name: string }) {
  const { contacts, names } = ringpost
  const person = useLoad(async () => ({
    ...(await contacts.check(name)),
    blocked: (await contacts.blocked()).includes(name),
    isOwner: await ownsDomain(domainOf(name)),
  }))
  const doing = (work: () => Promise<unknown>) => () => attempt(() => work().then(person.reload))
  const compare = () =>
    ask({
      title: 'Compare fingerprints',
      body: (
        <Field
          label="Their fingerprint"
          name="theirs"
          hint="As they read it to you from their own settings."
          exact
        />
      ),
      action: 'Compare',
      run: (value) =>
        contacts
          .accept(name, { fingerprint: value('theirs') })
          .then(person.reload)
          .then(matched),
    })
  return (
    <Loaded from={person}>
      {({ entry, standing, blocked, isOwner }) => (
        <>
          <div class="profile">
            <Avatar address={entry.name} />
            <h3 class="grow">{entry.name}</h3>
            <Button class="desktop-only" look="quiet" onClick={() => go(['settings', 'people'])}>
              All people
            </Button>
          </div>
          {standing === 'changed' && (
            <Notice tone="danger">
              This name has passed to someone new. Nothing is sent to it until you have compared
              fingerprints.
            </Notice>
          )}
          <Block
            title="Fingerprint"
            about="If it is the one that they see, nobody stands between you."
            action={<Button onClick={compare}>Compare</Button>}
          >
            <Fingerprint of={entry} />
          </Block>
          {isOwner && (
            <Block title="Storage">
              <Usage name={name} />
            </Block>
          )}
          {name !== ringpost.name && (
            <Block
              title={blocked ? 'Blocked' : 'Block'}
              about="Mail from a blocked name is dropped unread, and the sender is not told."
              action={
                <Button onClick={doing(() => contacts[blocked ? 'unblock' : 'block'](name))}>
                  {blocked ? 'Unblock' : 'Block'}
                </Button>
              }
            />
          )}
          {name !== ringpost.name && isOwner && (
            <Block
              title={entry.suspended ? 'Suspended' : 'Suspend'}
              about="A suspended account can do nothing and gets no mail, but loses nothing."
              action={
                <Button onClick={doing(() => names.setSuspended(name, !entry.suspended))}>
                  {entry.suspended ? 'Reinstate' : 'Suspend'}
                </Button>
              }
            />
          )}
        </>
      )}
    </Loaded>
  )
}

function matched(): void {
  toast('The fingerprints match')
}
