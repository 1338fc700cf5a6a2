/** What is being written is saved on the device as it changes, so that closing the tab loses nothing. */
import { keep, recall, storage } from '../../device/storage.ts'
import { composing, type Draft, UNFINISHED } from './draft.ts'

/** One draft's copy. Its lock tells other tabs that somebody is still writing it. */
export class Unfinished {
  readonly #id: string
  readonly #closed = Promise.withResolvers<void>()
  readonly #saved = new Set<string>()
  #last: Promise<unknown> = Promise.resolve()

  constructor(id: string) {
    this.#id = id
    void navigator.locks.request(UNFINISHED + id, () => this.#closed.promise)
  }

  save(draft: Draft): Promise<void> {
    return this.#inTurn(async () => {
      for (const { id, content } of draft.attachments.filter((it) => !this.#saved.has(it.id))) {
        await storage.set(filesOf(this.#id) + id, content)
        this.#saved.add(id)
      }
      const attachments = draft.attachments.map(({ content: _, ...about }) => about)
      await keep(`${UNFINISHED}${this.#id}`, { ...draft, attachments })
    })
  }

  forget(): Promise<void> {
    return this.#inTurn(async () => {
      await storage.delete(UNFINISHED + this.#id)
      for (const key of await storage.list(filesOf(this.#id))) await storage.delete(key)
    })
  }

  release(): void {
    this.#closed.resolve()
  }

  #inTurn(work: () => Promise<void>): Promise<void> {
    const done = this.#last.then(work, work)
    this.#last = done
    return done
  }
}

/** Opens the composer with a draft that no tab is writing, if there is one. */
export async function resumeUnfinished(): Promise<void> {
  const { held = [] } = await navigator.locks.query()
  const keys = await storage.list(UNFINISHED)
  const key = keys.find((it) => !held.some(({ name }) => name === it))
  const draft = key && (await recall<Draft>(`${UNFINISHED}${key.slice(UNFINISHED.length)}`))
  if (!draft) return
  for (const file of draft.attachments)
    file.content = (await storage.get(filesOf(draft.id) + file.id)) ?? new Uint8Array()
  composing.value ??= { interrupted: 'writing', ...draft }
}

function filesOf(id: string): string {
  return `web/attached/${id}/`
}
