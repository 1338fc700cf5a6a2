import { signal } from '@preact/signals'

/** How much is unread in each section, by its id. */
export const badges = signal<Record<string, number>>({})

export function setBadge(section: string, count: number): void {
  if (badges.peek()[section] !== count) badges.value = { ...badges.peek(), [section]: count }
}
