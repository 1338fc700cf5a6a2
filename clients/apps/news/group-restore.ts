/** A restore takes a group back in time, and the numbers of lost posts come to mean others. */
import type { AfterRestore, Log, Ringpost, Space } from '#sdk'
import { hasCode } from '#shared/errors'
import type { Note, Notes } from './notes-log.ts'
import type { Article, PostRecord, PostState } from './post-log.ts'

export function groupAfterRestore(
  ringpost: Ringpost,
  { name, store }: Space,
  notes: () => Log<Notes, Note>,
): AfterRestore<PostState, PostRecord> {
  /** Nothing, unless this device has the content. The space's hold on it was lost with the post. */
  async function storeAgain(article: Article): Promise<Article[]> {
    const bytes = await ringpost.store.get(article.content).catch((error: unknown) => {
      if (!hasCode(error, 'missing_block', 'damaged_block')) throw error
    })
    if (!bytes) return []
    const { reference, hold } = await store.put(bytes)
    await notes().append([{ type: 'hold', article: article.id, hold }])
    return [{ ...article, content: reference }]
  }

  return {
    beforeWrite: markOf,

    async mend({ held, account, putBack, generation, warn }, now) {
      const own = [...held.entries.values()].filter(({ author }) => author === account)
      const present = idsIn(now.state)
      const lost = own.flatMap(({ article }) =>
        putBack && article && !present.has(article.id) ? article : [],
      )
      const articles: Article[] = []
      for (const article of lost) articles.push(...(await storeAgain(article)))
      if (articles.length < lost.length)
        warn(`Some posts to ${name} can't be put back: this device does not have their content`)

      // Whatever the user chose, a post that was withdrawn stays so.
      const cancelled = own.filter(({ article }) => !article)
      return (view) => {
        const { state } = view
        const cancels = cancelled.flatMap(({ number, time }) => {
          const entry = state.entries.get(number)
          const isBack = entry?.article && entry.author === account && entry.time === time
          return isBack ? { record: { type: 'cancel' as const, number } } : []
        })
        const posts = articles
          .filter(({ id }) => !view.has(id))
          .map((article) => ({ id: article.id, record: { type: 'post' as const, article } }))
        const mark = posts.length > 0 ? markOf(state, generation) : []
        return [...cancels, ...mark.map((record) => ({ record })), ...posts]
      }
    },
  }
}

/** No device can tell that no other saw later posts, so every restore is marked. */
function markOf(state: PostState, generation: number): PostRecord[] {
  return state.generation === generation ? [] : [{ type: 'restored', generation }]
}

function idsIn({ entries }: PostState): Set<string> {
  return new Set([...entries.values()].flatMap(({ article }) => article?.id ?? []))
}
