import { computed, signal } from '@preact/signals'
import type { Folder, Message } from '#mail'
import { reportBackground } from '../client.ts'
import { keep, recall } from '../device/storage.ts'
import { folders } from './account.ts'
import { withWaitingChanges, writes } from './changes.ts'
import { isUnread, type Thread, threadsOf } from './threads.ts'

const PREVIEW_THREADS = 40

/** The top of a folder, kept apart so that it shows before a long index has been decrypted. */
interface Preview {
  top: Thread[]
  total: number
}

/** A folder as the screens see it. There is one for each, from `viewOf`. */
export class FolderView {
  readonly folder: Folder
  readonly error = signal<unknown>(undefined)
  readonly preview = signal<Preview | undefined>(undefined)
  readonly #stored = signal<Message[] | undefined>(undefined)
  #loading: Promise<void> | undefined

  /** Undefined until it has been loaded. */
  readonly messages = computed(
    () => this.#stored.value && withWaitingChanges(this.folder.id, this.#stored.value),
  )
  readonly threads = computed(
    () => this.messages.value && threadsOf(this.folder.id, this.messages.value),
  )
  readonly unread = computed(() => this.messages.value?.filter(isUnread).length ?? 0)

  constructor(id: string) {
    this.folder = folders.withId(id)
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
    this.#stored.value = this.folder.current()
    this.error.value = undefined
    const threads = this.threads.value ?? []
    const preview: Preview = { top: threads.slice(0, PREVIEW_THREADS), total: threads.length }
    keep(`cache/web/top/${this.folder.id}`, preview).catch(reportBackground)
  }

  async #load(): Promise<void> {
    this.error.value = undefined
    this.preview.value = await recall<Preview>(`cache/web/top/${this.folder.id}`)
    if (this.preview.value) await painted()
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
