import type { ComponentType } from 'preact'
import type { IconName } from './ui/icon.tsx'

export interface SectionProps {
  /** The parts of the route that follow the section's id. */
  path: string[]
}

export interface Section {
  /** The first part of its routes. */
  id: string
  title: string
  icon: IconName
  /** Its screen, which is fetched when it is first opened. */
  load(): Promise<{ default: ComponentType<SectionProps> }>
  /** Runs in every tab, after those before it: for taking things in, badges and kinds of outbox job. */
  start?(): Promise<unknown>
}

/** In the order that the navigation shows them. The app opens at the first. */
export const sections: [Section, ...Section[]] = [
  {
    id: 'mail',
    title: 'Mail',
    icon: 'mail',
    load: () => import('./mail/section.tsx'),
    start: async () => (await import('./mail/section.tsx')).start(),
  },
  {
    id: 'chat',
    title: 'Chat',
    icon: 'chat',
    load: () => import('./chat/section.tsx'),
    start: () => import('./chat/account.ts'),
  },
  { id: 'news', title: 'News', icon: 'news', load: () => import('./news/section.tsx') },
  {
    id: 'calendar',
    title: 'Calendar',
    icon: 'calendar',
    load: () => import('./calendar/section.tsx'),
  },
  { id: 'board', title: 'Boards', icon: 'board', load: () => import('./board/section.tsx') },
  {
    id: 'settings',
    title: 'Settings',
    icon: 'settings',
    load: () => import('./settings/section.tsx'),
  },
]
