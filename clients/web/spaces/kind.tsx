/** What news groups, calendars and whiteboards have in common: each is a space with a prefix. */
import { ringpost } from '../client.ts'
import { go } from '../router.ts'
import { ask } from '../ui/ask.tsx'
import { Field } from '../ui/form.tsx'
import { type Pending, useLoad, useWatch } from '../ui/hooks.ts'
import type { IconName } from '../ui/icon.tsx'
import type { MenuItem } from '../ui/menu.tsx'
import { nameFrom, namesIn, partsOf, shortName } from './names.ts'
import { LastSeen, patiently } from './outages.ts'

export interface Access {
  writers: string[]
  readers: string[]
}

export interface Kind {
  /** The id of its section. Its spaces' names begin with this and a dot. */
  id: string
  noun: string
  icon: IconName
  /** What writers do, as in "Who can post". */
  verb: string
}

export function spaceOf({ id }: Pick<Kind, 'id'>, address: string): string {
  const slash = address.indexOf('/') + 1
  return `${address.slice(0, slash)}${id}.${address.slice(slash)}`
}

/** All of a kind that this account can read, as `alice@example.com/general`. */
export function useAddresses({ id }: Kind): Pending<string[]> {
  async function* live(signal: AbortSignal): AsyncGenerator<string[]> {
    for await (const spaces of ringpost.spaces.watchShared(`${id}.`, { signal }))
      yield spaces
        .map((it) => it.replace(`/${id}.`, '/'))
        .sort((a, b) => partsOf(a).name.localeCompare(partsOf(b).name))
  }
  return useWatch((signal) => new LastSeen<string[]>(id).andThen(live(signal)), [id])
}

/** Undefined until it is known. */
export function useCanWrite(kind: Kind, address: string): boolean | undefined {
  const check = () => ringpost.spaces.canWrite(spaceOf(kind, address))
  return useLoad((signal) => patiently(check, signal), [address]).value
}

export function AccessFields({ kind, access }: { kind: Kind; access?: Partial<Access> }) {
  const listed = (names: string[] = []) => names.map(shortName).join(', ')
  return (
    <>
      <Field
        label={`Who can ${kind.verb}`}
        name="writers"
        initial={listed(access?.writers)}
        hint="People and groups besides you, with commas between."
        optional
        exact
      />
      <Field
        label="Who can only look"
        name="readers"
        initial={listed(access?.readers)}
        optional
        exact
      />
    </>
  )
}

export function accessFrom(value: (name: string) => string): Access {
  return { writers: namesIn(value('writers')), readers: namesIn(value('readers')) }
}

export function askToCreate(kind: Kind, create: (name: string, access: Access) => unknown): void {
  ask({
    title: `New ${kind.noun}`,
    body: (
      <>
        <Field label="Name" name="name" hint="The ring sees this name, but nothing inside." exact />
        <AccessFields kind={kind} />
      </>
    ),
    action: 'Create',
    async run(value) {
      const name = nameFrom(value('name'))
      await create(name, accessFrom(value))
      go([kind.id, `${ringpost.name}/${name}`])
    },
  })
}

/** The commands that only an owner has. */
export function ownerItems(kind: Kind, address: string): MenuItem[] {
  if (!partsOf(address).isOwn) return []
  return [
    { title: 'Share', icon: 'group', run: () => askToShare(kind, address) },
    {
      title: `Delete ${kind.noun}`,
      icon: 'trash',
      danger: true,
      run: () => askToDelete(kind, address),
    },
  ]
}

async function askToShare(kind: Kind, address: string): Promise<void> {
  const space = spaceOf(kind, address)
  ask({
    title: `Share ${partsOf(address).name}`,
    body: <AccessFields kind={kind} access={await ringpost.spaces.settings(space)} />,
    action: 'Save',
    run: (value) => ringpost.spaces.configure(space, accessFrom(value)),
  })
}

function askToDelete(kind: Kind, address: string): void {
  ask({
    title: `Delete ${partsOf(address).name}?`,
    body: `The ${kind.noun} and all that is in it will be gone for everyone, for good.`,
    action: 'Delete',
    danger: true,
    async run() {
      await ringpost.spaces.delete(spaceOf(kind, address))
      go([kind.id], { replace: true })
    },
  })
}
