/**
 * What a folder's list last showed. A long index takes far longer to decrypt and check than this does
 * to parse, so the list is drawn from here meanwhile: first its top, and then all of it.
 */
import type { Message } from '#mail'
import { SECOND } from '#shared/limits'
import { reportBackground } from '../client.ts'
import { keep, recall } from '../device/storage.ts'
import type { Thread } from './threads.ts'

const TOP_THREADS = 40
/** The whole is megabytes, so a burst of changes is saved only this often. */
const PAUSE_MS = 2 * SECOND

export interface Preview {
  top: Thread[]
  total: number
  modSeq: number
}

interface Whole {
  messages: Message[]
  modSeq: number
}

export class KeptListing {
  readonly #topKey: `cache/web/${string}`
  readonly #wholeKey: `cache/web/${string}`
  #savedModSeq: number | undefined
  #unsaved: Whole | undefined
  #saving = false

  constructor(folder: string) {
    this.#topKey = `cache/web/top/${folder}`
    this.#wholeKey = `cache/web/list/${folder}`
  }

  preview(): Promise<Preview | undefined> {
    return recall(this.#topKey)
  }

  /** Undefined unless it is as new as the preview. */
  async whole({ modSeq }: Preview): Promise<Message[] | undefined> {
    const whole = await recall<Whole>(this.#wholeKey)
    this.#savedModSeq = whole?.modSeq
    return whole?.modSeq === modSeq ? whole.messages : undefined
  }

  save(whole: Whole, threads: Thread[]): void {
    const { modSeq } = whole
    const preview: Preview = { top: threads.slice(0, TOP_THREADS), total: threads.length, modSeq }
    keep(this.#topKey, preview).catch(reportBackground)
    this.#unsaved = whole
    if (!this.#saving) void this.#saveWhole()
  }

  async #saveWhole(): Promise<void> {
    this.#saving = true
    while (this.#unsaved && this.#unsaved.modSeq !== this.#savedModSeq) {
      this.#savedModSeq = this.#unsaved.modSeq
      await keep(this.#wholeKey, this.#unsaved).catch(reportBackground)
      await new Promise((resolve) => setTimeout(resolve, PAUSE_MS))
    }
    this.#saving = false
  }
}
