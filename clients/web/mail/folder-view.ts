import { computed, signal } from '@preact/signals'
import type { Folder, Message } from '#mail'
import { reportBackground } from '../client.ts'
import { folders } from './account.ts'
import { withWaitingChanges, writes } from './changes.ts'
import { KeptListing, type Preview } from './kept-listing.ts'
import { isUnread, threadsOf } from './threads.ts'

/** A folder as the screens see it. There is one for each, from `viewOf`. */
export class FolderView {
  readonly folder: Folder
  readonly error = signal<unknown>(undefined)
  readonly preview = signal<Preview | undefined>(undefined)
  readonly #stored = signal<Message[] | undefined>(undefined)
  readonly #kept: KeptListing
  #loading: Promise<void> | undefined

  /** Undefined until it is known. It may be known before `load` has finished. */
  readonly messages = computed(
    () => this.#stored.value && withWaitingChanges(this.folder.id, this.#stored.value),
  )
  readonly threads = computed(
    () => this.messages.value && threadsOf(this.folder.id, this.messages.value),
  )
  readonly unread = computed(() => this.messages.value?.filter(isUnread).length ?? 0)

  constructor(id: string) {
    this.folder = folders.withId(id)
    this.#kept = new KeptListing(id)
  }

  /** From this device if it can, and otherwise from the ring. A failure goes to `error`. */
  load(): Promise<void> {
    this.#loading ??= this.#load().catch((error: unknown) => {
      this.#loading = undefined
      this.error.value = error
    })
    return this.#loading
  }

  /** Keeps it current until the signal aborts. */
  async follow(signal?: AbortSignal): Promise<void> {
    await this.load()
    try {
      for await (const _ of this.folder.log.watch({ signal })) this.update()
    } catch (error) {
      reportBackground(error)
    }
  }

  /** Shows the folder as it was last read or written. */
  update(): void {
    const messages = this.folder.current()
    this.#stored.value = messages
    this.error.value = undefined
    this.#kept.save({ messages, modSeq: this.folder.log.state.modSeq }, this.threads.value ?? [])
  }

  async #showKept(): Promise<void> {
    this.preview.value = await this.#kept.preview()
    if (!this.preview.value) return
    const [whole] = await Promise.all([this.#kept.whole(this.preview.value), painted()])
    this.#stored.value ??= whole
    if (whole) await painted()
  }

  async #load(): Promise<void> {
    this.error.value = undefined
    await this.#showKept()
    const { log } = this.folder
    if (!(await log.cached())) await log.read()
    this.update()
  }
}

const views = new Map<string, FolderView>()

export function viewOf(id: string): FolderView {
  const view = views.get(id) ?? new FolderView(id)
  views.set(id, view)
  return view
}

writes.addEventListener('written', (event) =>
  viewOf((event as CustomEvent<string>).detail).update(),
)

/** A hidden tab is never painted, so there it does not wait. */
export function painted(): Promise<void> {
  return new Promise((resolve) => {
    requestAnimationFrame(() => setTimeout(resolve))
    setTimeout(resolve, document.hidden ? 0 : 200)
  })
}
