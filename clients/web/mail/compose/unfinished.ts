/** What is being written is saved on the device as it changes, so that closing the tab loses nothing. */
import { Turns } from '#shared/turns'
import { keep, recall, storage } from '../../device/storage.ts'
import { composing, type Draft, UNFINISHED } from './draft.ts'
import { dropEarlier, isHandedOver } from './finish.ts'

const inThisTab = new Map<string, Unfinished>()

/** One draft's copy. Its lock keeps other tabs from opening the draft, and so from sending it too. */
export class Unfinished {
  /** False if another tab is writing it. */
  readonly isOurs: Promise<boolean>
  readonly #id: string
  readonly #closed = Promise.withResolvers<void>()
  readonly #saved = new Set<string>()
  readonly #turns = new Turns()

  static of(id: string): Unfinished {
    return inThisTab.get(id) ?? new Unfinished(id)
  }

  private constructor(id: string) {
    this.#id = id
    inThisTab.set(id, this)
    this.isOurs = new Promise((resolve) =>
      navigator.locks.request(UNFINISHED + id, { ifAvailable: true }, (lock) => {
        resolve(lock !== null)
        return this.#closed.promise
      }),
    )
  }

  async read(): Promise<Draft | undefined> {
    const draft = await recall<Draft>(`${UNFINISHED}${this.#id}`)
    for (const file of draft?.attachments ?? [])
      file.content = (await storage.get(filesOf(this.#id) + file.id)) ?? new Uint8Array()
    return draft
  }

  save(draft: Draft): Promise<void> {
    return this.#turns.take(async () => {
      for (const { id, content } of draft.attachments.filter((it) => !this.#saved.has(it.id))) {
        await storage.set(filesOf(this.#id) + id, content)
        this.#saved.add(id)
      }
      const attachments = draft.attachments.map(({ content: _, ...about }) => about)
      await keep(`${UNFINISHED}${this.#id}`, { ...draft, attachments })
    })
  }

  forget(): Promise<void> {
    return this.#turns.take(async () => {
      await storage.delete(UNFINISHED + this.#id)
      for (const key of await storage.list(filesOf(this.#id))) await storage.delete(key)
      this.release()
    })
  }

  release(): void {
    inThisTab.delete(this.#id)
    this.#closed.resolve()
  }
}

/** Opens the composer with a draft that no tab is writing and that was not sent, if there is one. */
export async function resumeUnfinished(): Promise<void> {
  for (const key of await storage.list(UNFINISHED)) {
    if (composing.value) return
    const unfinished = Unfinished.of(key.slice(UNFINISHED.length))
    const draft = (await unfinished.isOurs) && (await unfinished.read())
    if (draft && (await isHandedOver(draft))) {
      await dropEarlier(draft)
      await unfinished.forget()
    } else if (draft && !composing.value) composing.value = { ...draft, unsaved: true }
    else unfinished.release()
  }
}

function filesOf(id: string): string {
  return `web/attached/${id}/`
}
