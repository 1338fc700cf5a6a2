import { groupBy, inGroups, unique } from '#shared/collections'
import { hash } from '#shared/hash'
import { SECOND } from '#shared/limits'
import type { Folder } from '../folder.ts'
import { originOf } from '../folder-entries.ts'
import type { Message } from '../message.ts'
import { summarize } from '../mime/index.ts'
import type { Item } from './item.ts'
import { READ_BATCH, readable } from './readable.ts'

export interface Incoming extends Item {
  /** The hash of its bytes. */
  content: string
  /** What an import files it under. */
  id: string
}

/**
 * The mail that a folder held when an import began, however it got there. Each message can stand for
 * one that comes in with the same bytes. Only those that the index shows to be likely are fetched.
 */
export class Residents {
  readonly #folder: Folder
  readonly #sizes: Set<number>
  /** Those not fetched yet, by each of their likenesses. */
  readonly #alike: Map<string, { message: Message }[]>
  /** UIDs, by the hash of their bytes. */
  readonly #byContent = new Map<string, number[]>()
  readonly #fetched = new Set<number>()
  /** Those that stand for an incoming message already. */
  readonly #matched = new Set<number>()

  constructor(folder: Folder, messages: Message[]) {
    const keyed = messages.flatMap((message) =>
      likenessesOf(message).map((likeness) => ({ likeness, message })),
    )
    this.#folder = folder
    this.#sizes = new Set(messages.map(({ size }) => size))
    this.#alike = groupBy(keyed, ({ likeness }) => likeness)
  }

  /** Those of the items that no resident stands for. */
  async missingAmong<T extends Incoming>(items: T[]): Promise<T[]> {
    const { origins } = this.#folder.log.state
    const unknown = items.filter((item) => !this.#match(origins.get(originOf(item) ?? '')))
    await this.#fetchLike(unknown)
    return unknown.filter(
      ({ content }) => !this.#byContent.get(content)?.some((uid) => this.#match(uid)),
    )
  }

  #match(uid: number | undefined): boolean {
    if (uid === undefined || this.#matched.has(uid)) return false
    this.#matched.add(uid)
    return true
  }

  async #fetchLike(items: Item[]): Promise<void> {
    const likely: Message[] = []
    for (const { raw, received } of items.filter((it) => this.#sizes.has(it.raw.length))) {
      const { messageId } = await summarize(raw)
      for (const likeness of likenessesOf({ size: raw.length, received, messageId })) {
        for (const { message } of this.#alike.get(likeness) ?? []) likely.push(message)
        this.#alike.delete(likeness)
      }
    }
    const wanted = unique(likely).filter(
      ({ uid }) => !this.#matched.has(uid) && !this.#fetched.has(uid),
    )
    for (const batch of inGroups(wanted, READ_BATCH)) {
      // One that can't be read stands for nothing, so the import brings it back.
      for (const [{ uid }, raw] of await readable(this.#folder, batch, () => {})) {
        const content = await hash(raw)
        this.#byContent.set(content, [...(this.#byContent.get(content) ?? []), uid])
        this.#fetched.add(uid)
      }
    }
  }
}

/** An export keeps the time of arrival, and the Message-ID survives even where that is lost. */
function likenessesOf(message: Pick<Message, 'size' | 'received' | 'messageId'>): string[] {
  const { size, received, messageId } = message
  const marks = [Math.floor(received / SECOND), ...(messageId ? [messageId] : [])]
  return marks.map((mark) => `${size} ${mark}`)
}
