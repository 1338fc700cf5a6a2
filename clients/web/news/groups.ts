import { signal } from '@preact/signals'
import { type Group, News, type Post } from '#news'
import { ringpost } from '../client.ts'
import type { Kind } from '../spaces/kind.tsx'
import { patiently } from '../spaces/outages.ts'

export const kind: Kind = { id: 'news', noun: 'group', icon: 'news', verb: 'post' }

export const news = new News(ringpost)

/** By address, for the groups that have been followed. */
export const unread = signal<Record<string, number>>({})

export interface Opened {
  group: Group
  posts: readonly Post[]
}

export async function* follow(address: string, signal: AbortSignal): AsyncGenerator<Opened> {
  const group = await patiently(() => news.open(address), signal)
  yield { group, posts: group.posts }
  for await (const posts of group.watch({ signal })) {
    unread.value = { ...unread.peek(), [address]: posts.filter((it) => it.unread).length }
    yield { group, posts }
  }
}
