import type { ComponentType } from 'preact'
import { domainOf } from '#shared/names'
import { ringpost } from '../client.ts'
import type { SectionProps } from '../sections.ts'
import { useLoad } from '../ui/hooks.ts'
import type { IconName } from '../ui/icon.tsx'
import { NavLink, PaneHeader, SplitPanes } from '../ui/panes.tsx'
import { Account } from './account.tsx'
import { Devices } from './devices.tsx'
import { Groups } from './groups.tsx'
import { ownsDomain } from './ownership.ts'
import { People } from './people.tsx'
import { Ring } from './ring.tsx'

interface Page {
  id: string
  title: string
  icon: IconName
  Content: ComponentType<SectionProps>
}

const pages: [Page, ...Page[]] = [
  { id: 'account', title: 'Account', icon: 'person', Content: Account },
  { id: 'devices', title: 'Devices', icon: 'device', Content: Devices },
  { id: 'people', title: 'People', icon: 'key', Content: People },
  { id: 'groups', title: 'Groups', icon: 'group', Content: Groups },
  { id: 'ring', title: 'Ring', icon: 'ring', Content: Ring },
]

export default function Settings({ path: [id, ...rest] }: SectionProps) {
  const page = pages.find((it) => it.id === id) ?? pages[0]
  const { value: isAdmin } = useLoad(() => ownsDomain(domainOf(ringpost.name)))
  const list = (
    <>
      <PaneHeader>
        <h1>Settings</h1>
      </PaneHeader>
      <nav class={`settings-nav ${id ? '' : 'unchosen'}`} aria-label="Settings">
        {pages
          .filter((it) => it.id !== 'ring' || isAdmin || it === page)
          .map((it) => (
            <NavLink key={it.id} to={['settings', it.id]} icon={it.icon} current={it === page}>
              {it.title}
            </NavLink>
          ))}
      </nav>
    </>
  )
  return (
    <SplitPanes name="settings" width={208} list={list} detailOpen={id !== undefined}>
      <PaneHeader back={rest.length > 0 ? ['settings', page.id] : ['settings']}>
        <h2>{page.title}</h2>
      </PaneHeader>
      <div class="scroll" key={page.id}>
        <div class="settings">
          <page.Content path={rest} />
        </div>
      </div>
    </SplitPanes>
  )
}
