import type { ComponentChildren } from 'preact'
import { Button, IconButton } from '../ui/button.tsx'
import type { Pending } from '../ui/hooks.ts'
import { NavLink, PaneHeader, SplitPanes } from '../ui/panes.tsx'
import { Empty } from '../ui/states.tsx'
import type { Kind } from './kind.tsx'
import { Live } from './live.tsx'
import { partsOf, shortName } from './names.ts'

interface ChooserProps {
  kind: Kind
  addresses: Pending<string[]>
  title: string
  /** What one is good for, for someone who has none. */
  about: string
  chosen?: string
  unread?: Record<string, number>
  create(): void
  children: ComponentChildren
}

/** The spaces of a kind, and beside them the one that is chosen. */
export function Chooser(props: ChooserProps) {
  const { kind, addresses, title, about, chosen, unread, create, children } = props
  const start = (place?: string) => (
    <Button look="primary" icon="plus" class={place} onClick={create}>
      Start a {kind.noun}
    </Button>
  )
  const list = (
    <>
      <PaneHeader>
        <h1>{title}</h1>
        <IconButton icon="plus" title={`New ${kind.noun}`} onClick={create} />
      </PaneHeader>
      <Live from={addresses}>
        {(all) =>
          all.length === 0 ? (
            <Empty icon={kind.icon} title={`No ${kind.noun}s yet`} action={start('phone-only')}>
              Those that are shared with you appear here.
            </Empty>
          ) : (
            <nav class="scroll chooser" aria-label={title}>
              {all.map((address) => (
                <NavLink
                  key={address}
                  to={[kind.id, address]}
                  icon={kind.icon}
                  current={address === chosen}
                  count={unread?.[address]}
                >
                  <Titled address={address} />
                </NavLink>
              ))}
            </nav>
          )
        }
      </Live>
    </>
  )
  return (
    <SplitPanes name={kind.id} width={240} list={list} detailOpen={chosen !== undefined}>
      {chosen ? (
        children
      ) : (
        <Empty
          icon={kind.icon}
          title={addresses.value?.length ? `Choose a ${kind.noun}` : title}
          action={start()}
        >
          {about}
        </Empty>
      )}
    </SplitPanes>
  )
}

/** Anyone can share something of any name, so another's always says whose it is. */
export function Titled({ address, title }: { address: string; title?: string }) {
  const { owner, name, isOwn } = partsOf(address)
  return (
    <>
      <bdi>{title ?? name}</bdi>
      {!isOwn && <small class="owner"> · {shortName(owner)}</small>}
    </>
  )
}
